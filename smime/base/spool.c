/*
 * Spooling to the heap, a pooled block or a file. A file is filled with write(2) and only then
 * mapped, so that a full disk is an error and not a SIGBUS.
 */
#include "smime/base/spool.h"

#include "smime/base/block_pool.h"
#include "smime/base/file.h"
#include "smime/base/mapping.h"
#include "smime/base/secret.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define HEAP_MAX    ((size_t)512 * 1024)
#define WRITE_BATCH ((size_t)128 * 1024)

struct Spool {
    GByteArray *pending; /* not yet in the file */
    uint8_t *block;      /* from the block pool; while set, it holds all the content */
    int fd;              /* -1 until the content outgrows memory */
    size_t size;
    bool wiped;
};

static const char *configured_directory; /* interned, so that readers need no lock */

void spool_set_directory(const char *path)
{
    g_atomic_pointer_set(&configured_directory, g_intern_string(path));
}

static const char *directory(void)
{
    const char *path = g_atomic_pointer_get(&configured_directory);

    if (path == NULL)
        path = g_getenv("TMPDIR");
    return path != NULL && *path != '\0' ? path : "/var/tmp";
}

Spool *spool_new(void)
{
    Spool *spool = g_new0(Spool, 1);

    spool->pending = g_byte_array_new();
    spool->fd = -1;
    return spool;
}

/* The array is allocated at its full size, because growing it would leave unwiped copies behind. */
Spool *spool_new_wiped(void)
{
    Spool spool = {.pending = g_byte_array_sized_new(HEAP_MAX), .fd = -1, .wiped = true};

    return g_memdup2(&spool, sizeof(spool));
}

static void wipe_pending(const Spool *spool)
{
    if (spool->wiped)
        secret_wipe(spool->pending->data, spool->pending->len);
}

void spool_free(Spool *spool)
{
    if (spool == NULL)
        return;
    wipe_pending(spool);
    if (spool->pending != NULL)
        g_byte_array_unref(spool->pending);
    g_clear_pointer(&spool->block, block_pool_release);
    if (spool->fd >= 0)
        close(spool->fd);
    g_free(spool);
}

static bool open_file(Spool *spool, GError **error)
{
    g_autofree char *path = g_build_filename(directory(), "sealwax.XXXXXX", NULL);

    spool->fd = g_mkstemp_full(path, O_RDWR | O_CLOEXEC, 0600);
    if (spool->fd < 0 || unlink(path) != 0)
        return fail(error, ERROR_SYSTEM, "%s", g_strerror(errno));
    return true;
}

static Slice pending_of(const Spool *spool)
{
    return spool->block != NULL ? SLICE(spool->block, spool->size)
                                : SLICE(spool->pending->data, spool->pending->len);
}

/* Writes what is pending, and then `more`, to the file. */
static bool flush(Spool *spool, Slice more, GError **error)
{
    if ((spool->fd < 0 && !open_file(spool, error))
        || !sink_write(file_sink(spool->fd), pending_of(spool), error)
        || !sink_write(file_sink(spool->fd), more, error)) {
        g_prefix_error(error, "spool file in %s: ", directory());
        return false;
    }
    g_clear_pointer(&spool->block, block_pool_release);
    wipe_pending(spool);
    g_byte_array_set_size(spool->pending, 0);
    return true;
}

bool spool_use_file(Spool *spool, GError **error)
{
    return flush(spool, SLICE_NONE, error);
}

/* True if the next `len` bytes go into a block from the pool. */
static bool fits_block(Spool *spool, size_t len)
{
    size_t size = spool->size + len;

    if (spool->fd >= 0 || size <= HEAP_MAX || size > BLOCK_POOL_BLOCK_SIZE)
        return false;
    if (spool->block == NULL && (spool->block = block_pool_take()) != NULL && spool->size > 0)
        memcpy(spool->block, spool->pending->data, spool->size);
    return spool->block != NULL;
}

bool spool_write(Spool *spool, Slice data, GError **error)
{
    if (data.len == 0)
        return true;
    if (fits_block(spool, data.len))
        memcpy(spool->block + spool->size, data.data, data.len);
    else if (pending_of(spool).len + data.len <= (spool->fd < 0 ? HEAP_MAX : WRITE_BATCH))
        g_byte_array_append(spool->pending, data.data, (guint)data.len);
    else if (!flush(spool, data, error))
        return false;
    spool->size += data.len;
    return true;
}

static bool write_piece(void *spool, Slice piece, GError **error)
{
    return spool_write(spool, piece, error);
}

Sink spool_sink(Spool *spool)
{
    return (Sink){write_piece, spool};
}

size_t spool_size(const Spool *spool)
{
    return spool->size;
}

GBytes *spool_finish(Spool *spool, GError **error)
{
    uint8_t *block = g_steal_pointer(&spool->block);

    if (block != NULL)
        return g_bytes_new_with_free_func(block, spool->size, block_pool_release, block);
    if (spool->fd < 0 && spool->wiped)
        return secret_copy(pending_of(spool));
    if (spool->fd < 0)
        return g_byte_array_free_to_bytes(g_steal_pointer(&spool->pending));
    return flush(spool, SLICE_NONE, error) ? mapping_new(spool->fd, spool->size, error) : NULL;
}

bool spool_try_directory(GError **error)
{
    g_autoptr(Spool) spool = spool_new();

    return flush(spool, SLICE_LITERAL("trial"), error);
}
