/* Preloaded with fixed.c while the seeds are made, so that Python and OpenSSL are fixed too. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "tests/fuzz/fixed.h"

#include <glib.h>
#include <openssl/rand.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
    if (clock_id != CLOCK_REALTIME)
        return (int)syscall(SYS_clock_gettime, clock_id, tp);
    *tp = (struct timespec){.tv_sec = FIXED_TIME};
    return 0;
}

time_t time(time_t *timer)
{
    if (timer != NULL)
        *timer = FIXED_TIME;
    return FIXED_TIME;
}

static int fill(unsigned char *data, int len)
{
    fixed_random_fill(data, (size_t)len);
    return 1;
}

/* OpenSSL's own generator also stirs in addresses and the process's number. */
__attribute__((constructor)) static void fix_openssl(void)
{
    static const RAND_METHOD method = {.bytes = fill, .pseudorand = fill};

    RAND_set_rand_method(&method);
}
