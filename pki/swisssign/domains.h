/*
 * Whether SwissSign has validated a domain, for the client that has swisssign_product. A product
 * that no client has is ERROR_CONFIG. Other errors are those of api.h.
 */
#pragma once

#include "pki/swisssign/api.h"

char *swisssign_domain_describe(SwisssignSession *session, const char *domain, GError **error);
