/*
 * Keys that await a certificate from a CA's web form. An address has at most one such request. It
 * is stored as an order of the issuer "request" until its certificate is imported. A bad address
 * or type of key is ERROR_USAGE, and other errors are those of store/csr_orders.h.
 */
#pragma once

#include "admin/reporter.h"
#include "policy/settings/settings.h"
#include "store/csr_orders.h"

#define REQUEST_ISSUER "request" /* of such a CsrOrder, whose `key_usage` is 0 */

/* The request of the address in `text`, which is made if there is none. `key_name` may be NULL. */
CsrOrder *identity_request_open(const Settings *settings, Store *store, const char *text,
                                const char *key_name, Reporter reporter, GError **error);

/* ERROR_NOT_FOUND if there is none. */
CsrOrder *identity_request_find(Store *store, const char *text, GError **error);

/* Deletes the request and its key. */
bool identity_request_withdraw(Store *store, const CsrOrder *request, GError **error);
