/*
 * Says whether a message comes from our own tenant of a hosted mail service. All tenants share the
 * service's addresses and its TLS client certificate, so those two prove only that the header is as
 * the service sent it. Only then do its fields count. Nothing here can fail.
 */
#pragma once

#include "policy/common/gateway.h"

#define FIELD_HOSTED_SECRET "X-Sealwax-Secret"

typedef enum {
    HOSTED_OUTSIDE,   /* another tenant, or not the service at all */
    HOSTED_PASSED_ON, /* our tenant sends it, but none of our users is shown to have written it */
    HOSTED_OUR_USER,
} HostedOrigin;

/* For a gateway with a hosted service. `reason` is static text, and NULL for HOSTED_OUR_USER. */
HostedOrigin hosted_find_origin(const Gateway *gateway, const Envelope *envelope,
                                const Header *header, const char **reason);

/* Compares in constant time. False if the gateway has no secret. */
bool hosted_has_secret(const Gateway *gateway, const Header *header);

/* The number of fields with this name and value, both in any case. */
size_t hosted_count_fields(const Header *header, const char *name, const char *wanted);
