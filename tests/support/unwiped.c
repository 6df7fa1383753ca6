/* Preloaded, it says "unwiped" whenever memory is given up with the text of $SECRET still in it. */
#include <dlfcn.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void inspect(void *block)
{
    static const char report[] = "unwiped\n";
    const char *secret = getenv("SECRET");

    if (block != NULL && secret != NULL
        && memmem(block, malloc_usable_size(block), secret, strlen(secret)) != NULL
        && write(STDERR_FILENO, report, strlen(report)) < 0)
        abort();
}

void free(void *ptr)
{
    static void (*next)(void *);

    if (ptr == NULL)
        return;
    if (next == NULL)
        next = dlsym(RTLD_NEXT, "free");
    inspect(ptr);
    next(ptr);
}

/* It always moves the block, as the real one may. */
void *realloc(void *ptr, size_t size)
{
    size_t old_size = malloc_usable_size(ptr);
    void *moved = malloc(size);

    if (moved == NULL)
        return NULL;
    if (ptr != NULL)
        memcpy(moved, ptr, old_size < size ? old_size : size);
    free(ptr);
    return moved;
}
