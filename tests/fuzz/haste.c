/* Cuts short what is slow on purpose: waiting for the disk, and deriving keys from passwords. */
#include "smime/crypto/pbkdf.h"

#include <unistd.h>

#define ITERATIONS_MAX 2048 /* OpenSSL's, in the seeds */

int fsync(G_GNUC_UNUSED int fd)
{
    return 0;
}

int fdatasync(G_GNUC_UNUSED int fildes)
{
    return 0;
}

/* A count within Sealwax's limits may take seconds. Under it a mutant fails either way. */
static Pbkdf hasten(const Pbkdf *kdf)
{
    Pbkdf quick = *kdf;

    if (quick.iterations > ITERATIONS_MAX)
        quick.iterations = 1;
    return quick;
}

/* For the linker's --wrap. */
#define WRAPPER_OF(function)                                           \
    __typeof__(function) real_##function __asm__("__real_" #function); \
    __typeof__(function) quick_##function __asm__("__wrap_" #function)

WRAPPER_OF(pbkdf1_derive);
WRAPPER_OF(pbkdf2_derive);
WRAPPER_OF(pbkdf_pkcs12_derive);

GBytes *quick_pbkdf1_derive(const Pbkdf *kdf, Slice password, size_t len)
{
    Pbkdf quick = hasten(kdf);

    return real_pbkdf1_derive(&quick, password, len);
}

GBytes *quick_pbkdf2_derive(const Pbkdf *kdf, Slice password, size_t len)
{
    Pbkdf quick = hasten(kdf);

    return real_pbkdf2_derive(&quick, password, len);
}

GBytes *quick_pbkdf_pkcs12_derive(const Pbkdf *kdf, Pkcs12Use use, Slice bmp_password, size_t len)
{
    Pbkdf quick = hasten(kdf);

    return real_pbkdf_pkcs12_derive(&quick, use, bmp_password, len);
}
