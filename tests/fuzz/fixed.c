/* These take the place of the library functions from which Sealwax gets time and randomness. */
#include "tests/fuzz/fixed.h"

#include <glib.h>
#include <gnutls/crypto.h>
#include <stdint.h>
#include <sys/random.h>

static uint64_t state;

/* The top bytes of a linear congruential generator, with the constants of Knuth's MMIX. */
void fixed_random_fill(void *data, size_t len)
{
    for (uint8_t *byte = data; len > 0; len--) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        *byte++ = (uint8_t)(state >> 56);
    }
}

void fixed_random_restart(void)
{
    state = 0;
}

ssize_t getrandom(void *buffer, size_t length, G_GNUC_UNUSED unsigned flags)
{
    fixed_random_fill(buffer, length);
    return (ssize_t)length;
}

int gnutls_rnd(G_GNUC_UNUSED gnutls_rnd_level_t level, void *data, size_t len)
{
    fixed_random_fill(data, len);
    return 0;
}

gint64 g_get_real_time(void)
{
    return (gint64)FIXED_TIME * G_USEC_PER_SEC;
}

gint64 g_get_monotonic_time(void)
{
    return G_USEC_PER_SEC;
}
