/* Preloaded, it puts the file $TLS_ANCHORS in the place of the system's folder of TLS anchors. */
#include <gnutls/gnutls.h>
#include <stdlib.h>

int gnutls_certificate_set_x509_trust_dir(gnutls_certificate_credentials_t cred, const char *ca_dir,
                                          gnutls_x509_crt_fmt_t type)
{
    (void)ca_dir;
    return gnutls_certificate_set_x509_trust_file(cred, getenv("TLS_ANCHORS"), type);
}
