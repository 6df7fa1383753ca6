/* Checking the arguments of the functions in sealwax.h, and initialising on first use. */
#include "smime/api/internal.h"

#include <pthread.h>

bool api_check_pointer(const void *pointer, const char *name, GError **error)
{
    return pointer != NULL || fail(error, ERROR_USAGE, "the argument \"%s\" is NULL", name);
}

bool api_check_flags(unsigned flags, unsigned allowed, GError **error)
{
    return (flags & ~allowed) == 0
        || fail(error, ERROR_USAGE, "the flags 0x%x are unknown, or do not apply to this call",
                flags & ~allowed);
}

GBytes *api_borrow(const void *data, size_t size, const char *name, GError **error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    if (!api_check_pointer(data, name, error))
        return NULL;
    if (size == 0)
        return fail_null(error, ERROR_USAGE, "the argument \"%s\" is empty", name);

    /* No object is this large. It is the -1 of a failed read() or ftell(). */
    if (size > PTRDIFF_MAX)
        return fail_null(error, ERROR_USAGE, "the size of \"%s\" is negative", name);
    pthread_once(&once, mime_init);
    return g_bytes_new_static(data, size);
}

Entity *api_parse_message(const void *message, size_t size, GError **error)
{
    g_autoptr(GBytes) bytes = api_borrow(message, size, "message", error);

    return bytes != NULL ? entity_parse_saved(bytes, error) : NULL;
}
