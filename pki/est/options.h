/*
 * The settings for EST, as plain data that policy/settings/ fills in. sealwax.conf(5) describes
 * each. est_check_options() checks them, and fails with ERROR_CONFIG.
 */
#pragma once

#include "pki/packages/options.h"
#include "pki/trust/trust.h"
#include "store/est_pending.h"

/* A string is NULL when it is not set. Durations are in seconds. */
typedef struct EstOptions {
    char *url;
    char *ca;
    char *user;
    char *password_file;
    char *client_cert;
    char *client_key;
    char *proxy;
    int64_t timeout;
    int64_t size_limit;

    char *identity; /* the gateway's own address */
    EstMethod method;
    char *keygen_key_id; /* hex */
    char *pkcs12_password_file;
    int64_t sync_interval;

    /* Borrowed from the other settings. */
    const PackageOptions *packages;
    const TrustOptions *trust;
    char *const *domains;
} EstOptions;
