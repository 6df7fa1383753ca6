/* What is known of the issuers in use. It fails with the store's error, or with an issuer's. */
#pragma once

#include "admin/json.h"
#include "policy/common/gateway.h"

/*
 * An object with two arrays. `domains` has each domain's issuer, and what that says of the domain,
 * for which it may use the network. `orders` has the requests that await a certificate.
 */
json_t *issuers_status(const Gateway *gateway, GError **error);
