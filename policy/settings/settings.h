/*
 * Loads the settings file; sealwax.conf(5) describes each setting. A setting that the file omits
 * has its default, and a relative path starts at the file's folder. An unreadable file, an unknown
 * name or a bad value is ERROR_CONFIG. A value that loads but looks wrong adds a warning.
 */
#pragma once

#include "pki/directory/lookup_options.h"
#include "pki/enroll/options.h"
#include "pki/est/options.h"
#include "pki/packages/options.h"
#include "pki/trust/trust.h"
#include "policy/settings/hosted_options.h"

#define SETTINGS_DEFAULT_PATH SEALWAX_SYSCONFDIR "/sealwax/sealwax.conf"

typedef enum {
    LOG_TO_STDERR,
    LOG_TO_SYSLOG,
    LOG_TO_JOURNAL,
} LogTarget;

/* A string is NULL when it is not set. Paths are absolute. */
typedef struct {
    char *path;          /* of the file, if there is one */
    GPtrArray *warnings; /* of ConfigWarning; loading the policy table and the maps adds to them */

    char *socket;
    int64_t socket_mode;
    char *socket_group;
    char *user;
    LogTarget log;
    bool observe_only;
    int64_t stop_timeout;
    bool exit_stage;
    int64_t ticket_lifetime;
    char *reinject;
    char *entry_reinject;
    char *tls_reinject;
    int64_t reinject_timeout;
    char *spool_directory;
    int64_t spool_memory;
    int64_t message_size_limit; /* never 0 */
    size_t max_decompressed;
    char *metrics;
    char *ca_http;
    int64_t report_retention;

    char **domains;
    char *recipient_delimiter;
    Networks *trusted_networks;
    char *sender_logins;
    char *authserv_id;
    char *policy;
    HostedOptions hosted;

    char *store;
    char *store_key;
    TrustOptions trust;
    LookupOptions lookup;
    IssuerOptions issuer;
    EstOptions est;

    char *encrypt_tag;
    char *encrypt_header;
    bool sign_invitations;
    bool encrypt_to_sender;
    char *archive_certificate;

    char *key_aliases;
    char *pass_tag;
    char *failure_tag;
    char *decrypted_tag;

    PackageOptions packages;
} Settings;

/* A NULL `path` gives the defaults. `overrides` holds "name=value" strings, or is NULL. */
Settings *settings_load(const char *path, char *const *overrides, GError **error);
void settings_free(Settings *settings);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Settings, settings_free)

bool settings_is_our_domain(const Settings *settings, const char *domain);
