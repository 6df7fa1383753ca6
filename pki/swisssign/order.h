/*
 * Places an order at SwissSign and polls for it, as the exchange of a CsrProtocol. Each order has a
 * random tag, which is stored before it is sent. If its outcome is unknown, it is searched for by
 * that tag, and sent again only if SwissSign still has no such order after ten minutes. Errors are
 * those of api.h and of the store.
 */
#pragma once

#include "pki/enroll/csr_issuer.h"
#include "pki/swisssign/api.h"

bool swisssign_order_exchange(SwisssignSession *session, CsrExchange *exchange,
                              IssuerResponse *response, GError **error);

/* Whether a new order, with a new key, is to take the place of this one. */
bool swisssign_order_is_over(const CsrOrder *stored, bool forced);

/* SwissSign's name for the order, or "" while that is unknown. The caller frees it. */
char *swisssign_order_reference(const CsrOrder *stored);

/* The CertificateOrder of that name. */
json_t *swisssign_order_fetch(SwisssignSession *session, const char *reference, GError **error);

/* The certificate in a CertificateOrder, or NULL. */
Cert *swisssign_order_cert(const json_t *order);
