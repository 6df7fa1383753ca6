/* Memory that is wiped when freed, constant-time comparison, and random bytes from getrandom(2). */
#include "smime/base/secret.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <sys/random.h>

typedef struct {
    size_t len;
    uint8_t data[];
} SecretBuffer;

static void secret_buffer_free(void *pointer)
{
    SecretBuffer *buffer = pointer;

    secret_wipe(buffer->data, buffer->len);
    g_free(buffer);
}

GBytes *secret_new(size_t len, uint8_t **data)
{
    SecretBuffer *buffer = g_malloc0(sizeof(*buffer) + len + 1);

    buffer->len = len;
    *data = buffer->data;
    return g_bytes_new_with_free_func(buffer->data, len, secret_buffer_free, buffer);
}

GBytes *secret_copy(Slice secret)
{
    uint8_t *data;
    GBytes *copy = secret_new(secret.len, &data);

    if (secret.len > 0)
        memcpy(data, secret.data, secret.len);
    return copy;
}

GBytes *secret_random(size_t len)
{
    uint8_t *data;
    GBytes *secret = secret_new(len, &data);

    random_fill(data, len);
    return secret;
}

void secret_wipe(void *data, size_t len)
{
    if (len > 0)
        explicit_bzero(data, len);
}

bool secret_equal(Slice a, Slice b)
{
    return a.len == b.len && gnutls_memcmp(a.data, b.data, a.len) == 0;
}

/*
 * This does not use gnutls_rnd(), which keeps a generator for each calling thread until the process
 * ends. That would leak memory, because libmilter starts new threads all the time.
 */
void random_fill(void *data, size_t len)
{
    for (size_t done = 0; done < len;) {
        ssize_t count = getrandom((uint8_t *)data + done, len - done, 0);

        if (count < 0 && errno != EINTR)
            g_error("the system's random number generator failed: %s", g_strerror(errno));
        done += count > 0 ? (size_t)count : 0;
    }
}
