/* Preloaded, it puts the file $TLS_ANCHORS in the place of the system's anchors for TLS. */
#include <dlfcn.h>
#include <gnutls/gnutls.h>
#include <stdlib.h>
#include <string.h>

#define SYSTEM_FOLDER "/etc/ssl/"

int gnutls_certificate_set_x509_trust_file(gnutls_certificate_credentials_t cred,
                                           const char *cafile, gnutls_x509_crt_fmt_t type)
{
    __typeof__(gnutls_certificate_set_x509_trust_file) *next = dlsym(RTLD_NEXT, __func__);

    if (strncmp(cafile, SYSTEM_FOLDER, strlen(SYSTEM_FOLDER)) == 0)
        cafile = getenv("TLS_ANCHORS");
    return next(cred, cafile, type);
}
