/*
 * An ACME order, RFC 8555 section 7.4. Its URL is stored before it is finalized. From then on, no
 * other order takes its place unless the server says that this one failed, or the administrator
 * forces it. A refusal and an outage are responses. Errors are the store's, or ERROR_CONFIG.
 */
#pragma once

#include "pki/enroll/csr_issuer.h"

bool acme_order_exchange(const IssuerOptions *options, CsrExchange *exchange,
                         IssuerResponse *response, GError **error);

/* Whether the next try is to be a new order. */
bool acme_order_is_over(const CsrOrder *stored, bool forced);
