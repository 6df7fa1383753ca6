/*
 * The settings for issuing identities, as plain data that policy/settings/ fills in. enroller_new()
 * checks them, and fails with ERROR_CONFIG. Durations are in seconds.
 */
#pragma once

#include "smime/base/timestamp.h"

typedef struct IssuerBackend IssuerBackend;

/* One value of the setting `issuer`. */
typedef struct {
    const char *name;
    const IssuerBackend *backend;
    bool automatic; /* mail and the daemon's jobs request identities; if not, only commands do */
} IssuerType;

typedef enum {
    SUITE_RSA_2048,
    SUITE_RSA_3072,
    SUITE_RSA_4096,
    SUITE_P_256,
    SUITE_P_384,
    SUITE_ED25519,
} KeySuite;

typedef enum {
    RENEW_IMPORTED_NO,
    RENEW_IMPORTED_YES,
    RENEW_IMPORTED_EXTERNAL, /* the built-in CA replaces no valid certificate of another CA */
} RenewImported;

typedef struct {
    char *url;
    char *user;
    char *key_file;
    char *product;
} SwisssignOptions;

typedef struct {
    char *url;
    char *ca; /* the anchors of the server's certificates, for CMS and for TLS */
    char *password_file;
} ScepOptions;

typedef struct {
    char *url; /* of the directory */
    char *ca;  /* the TLS anchors; NULL for the system's */
    char *contact;
    bool accept_terms;
    char *eab_id;
    char *eab_key_file;
    char **resolvers;     /* for DKIM keys */
    const char *reinject; /* the listener that takes responses */
    const char *host;     /* authserv_id */
} AcmeOptions;

typedef struct {
    const IssuerType *type;
    GHashTable *domain_types; /* from a domain to its own IssuerType */
    char *allow_list;
    char *ldap_filter;
    int64_t timeout;   /* of one exchange with a CA, except by EST */
    const char *proxy; /* fetch_proxy */
    char *command;
    AcmeOptions acme;
    ScepOptions scep;
    SwisssignOptions swisssign;
    KeySuite suite;
    int64_t hourly_limit; /* of the owners for whom mail may cause an order */
    int64_t renew_before;
    RenewImported renew_imported;

    int64_t lifetime; /* the rest is for the built-in CA */
    char *crl_url;
    char *crl_file;
    int64_t crl_lifetime;

    const struct EstOptions *est;
} IssuerOptions;

const IssuerType *issuer_for_domain(const IssuerOptions *options, const char *domain);
const IssuerType *issuer_for_owner(const IssuerOptions *options, const char *owner);

/* Whether it is automatic for some domain. With NULL, whether any issuer is. */
bool issuer_is_in_use(const IssuerOptions *options, const IssuerBackend *backend);
