/*
 * Completing the requests of `identity request` with imported certificates, which are matched by
 * their public keys. Errors are those of store/csr_orders.h.
 */
#pragma once

#include "admin/import/import.h"

/* Of CsrOrder: the requests that the bundle's certificates answer. Their keys join the bundle. */
GPtrArray *import_find_requests(const Import *import, GError **error);

/*
 * Removes the request for the certificate's key. If the CA has certified another address, the
 * request stays for a corrected certificate.
 */
bool import_complete_request(const Import *import, Store *transaction, const GPtrArray *requests,
                             const Cert *cert, GError **error);
