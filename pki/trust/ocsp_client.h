/*
 * Asks an OCSP responder about one certificate, by GET where caches can serve that, and otherwise
 * by POST. It sends at most one request of each kind, within one time limit, and checks no
 * signature. Errors are those of net/http.h and ocsp_response_parse(), so a status such as
 * `unauthorized` is ERROR_NOT_FOUND.
 */
#pragma once

#include "net/http.h"
#include "smime/x509/ocsp.h"

/* `responder` has the URL and the limits. */
OcspResponse *ocsp_client_query(const HttpRequest *responder, const Cert *cert, const Cert *issuer,
                                GError **error);
