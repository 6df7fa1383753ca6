/* The table of settings, with the type and the default of each. See sealwax.conf(5). */
#include "policy/settings/settings.h"

#include "pki/issuers.h"
#include "policy/settings/assignment.h"
#include "policy/settings/config_lint.h"
#include "policy/settings/renew_imported.h"
#include "policy/settings/request_options.h"
#include "smime/content/limits.h"

static const OptionType *store_type(const char *text)
{
    return store_location_is_uri(text) ? &option_string : &option_path;
}

static bool parse_store(const Option *option, const char *text, const char *folder, void *field,
                        GError **error)
{
    return store_type(text)->parse(option, text, folder, field, error);
}

static void check_store(const Option *option, const OptionValue *value)
{
    store_type(value->text)->check(option, value);
}

/* It goes into Authentication-Results unquoted: a token of RFC 2045. */
static bool parse_authserv_id(G_GNUC_UNUSED const Option *option, const char *text,
                              G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    for (const char *p = text; *p != '\0'; p++)
        if (!g_ascii_isgraph(*p) || strchr("()<>@,;:\\\"/[]?=", *p) != NULL)
            return fail(error, ERROR_CONFIG, "\"%s\" is not a name such as mx.example.com", text);
    *(char **)field = g_strdup(*text != '\0' ? text : g_get_host_name());
    return true;
}

static bool parse_mode(G_GNUC_UNUSED const Option *option, const char *text,
                       G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    return g_ascii_string_to_signed(text, 8, 0, 0777, field, NULL)
        || fail(error, ERROR_CONFIG, "\"%s\" is not a file mode such as 0660", text);
}

/* A blank or a letter is a misspelled list or a word such as "none". */
static bool parse_delimiters(const Option *option, const char *text, const char *folder,
                             void *field, GError **error)
{
    for (const char *p = text; *p != '\0'; p++)
        if (!g_ascii_ispunct(*p) || strchr("\"\\@,;", *p) != NULL)
            return fail(
                error, ERROR_CONFIG,
                "\"%s\" is not a set of delimiters such as + or +-; leave it empty for none", text);
    return option_string.parse(option, text, folder, field, error);
}

/* A decimal 432, or a 66 for 0660, gives a mode that no socket has. */
static void check_mode(const Option *option, const OptionValue *value)
{
    int64_t mode;

    config_lint_value(option, value);
    if (parse_mode(option, value->text, NULL, &mode, NULL) && (mode & 0600) != 0600)
        config_line_warn(value->line, "write a mode such as 0660",
                         "the mode is read as octal, and does not let the owner read and write");
}

static const OptionType option_delimiters = {
    .parse = parse_delimiters, .clear = option_clear_string, .check = config_lint_text};
static bool parse_issuer(G_GNUC_UNUSED const Option *option, const char *text,
                         G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new();
    const IssuerType **type = field;

    while ((*type = issuer_type_at(names->len)) != NULL) {
        if (g_ascii_strcasecmp((*type)->name, text) == 0)
            return true;
        g_ptr_array_add(names, (char *)(*type)->name);
    }
    g_ptr_array_add(names, NULL);
    return option_fail_choice(text, (const char *const *)names->pdata, error);
}

/* A list of DOMAIN=ISSUER. */
static bool parse_domain_issuers(const Option *option, const char *text, const char *folder,
                                 void *field, GError **error)
{
    g_autoptr(GRegex) blanks = g_regex_new("\\s*=\\s*", G_REGEX_RAW, 0, NULL);
    g_autofree char *tight = g_regex_replace_literal(blanks, text, -1, 0, "=", 0, NULL);
    g_auto(GStrv) words = lines_split(tight, LIST_SEPARATORS);
    GHashTable *types = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    *(GHashTable **)field = types;
    for (char **word = words; *word != NULL; word++) {
        g_auto(GStrv) parts = g_strsplit(*word, "=", 2);
        const IssuerType *type;

        if (parts[1] == NULL)
            return fail(error, ERROR_CONFIG, "\"%s\" is not like example.org=local", *word);

        g_autofree char *domain = domain_normalise(parts[0] + (*parts[0] == '@'), error);

        if (domain == NULL || !parse_issuer(option, parts[1], folder, &type, error))
            return false;
        if (!g_hash_table_insert(types, g_strdup(domain), (void *)type))
            return fail(error, ERROR_CONFIG, "%s is named twice", domain);
    }
    return true;
}

static void clear_table(void *field)
{
    g_clear_pointer((GHashTable **)field, g_hash_table_unref);
}

static const OptionType option_domain_issuers = {
    .parse = parse_domain_issuers, .clear = clear_table, .check = config_lint_text};
static const OptionType option_issuer = {.parse = parse_issuer};
static const OptionType option_mode = {.parse = parse_mode, .check = check_mode};
static const OptionType option_store = {
    .parse = parse_store, .clear = option_clear_string, .check = check_store};
static const OptionType option_authserv_id = {
    .parse = parse_authserv_id, .clear = option_clear_string, .check = config_lint_text};

#define SIZE_UNLIMITED ((int64_t)1 << 40)

#define AT(field) offsetof(Settings, field)

/* clang-format off */
static const Option options[] = {
    {"socket",              &option_socket,      AT(socket),              "unix:sealwax.sock", NULL},
    {"socket_mode",         &option_mode,        AT(socket_mode),         "0660", NULL},
    {"socket_group",        &option_string,      AT(socket_group),        "", NULL},
    {"user",                &option_string,      AT(user),                "", NULL},
    {"log",                 &option_choice,      AT(log),                 "stderr", CHOICES("stderr", "syslog", "journal")},
    {"observe_only",        &option_bool,        AT(observe_only),        "no", NULL},
    {"stop_timeout",        &option_duration,    AT(stop_timeout),        "30s", NULL},
    {"exit_stage",          &option_bool,        AT(exit_stage),          "no", NULL},
    {"ticket_lifetime",     &option_duration,    AT(ticket_lifetime),     "5d", NULL},
    {"reinject",            &option_endpoint,    AT(reinject),            "", NULL},
    {"entry_reinject",      &option_endpoint,    AT(entry_reinject),      "", NULL},
    {"tls_reinject",        &option_endpoint,    AT(tls_reinject),        "", NULL},
    {"reinject_timeout",    &option_duration,    AT(reinject_timeout),    "60s", NULL},
    {"spool_directory",     &option_path,        AT(spool_directory),     "", NULL},
    {"spool_memory",        &option_size,        AT(spool_memory),        "48M", NULL},
    {"message_size_limit",  &option_size,        AT(message_size_limit),  "256M", NULL},
    {"metrics",             &option_endpoint,    AT(metrics),             "", NULL},
    {"report_retention",    &option_duration,    AT(report_retention),    "90d", NULL},

    {"domains",             &option_domains,     AT(domains),             "", NULL},
    {"recipient_delimiter", &option_delimiters,  AT(recipient_delimiter), "", NULL},
    {"trusted_networks",    &option_networks,    AT(trusted_networks),    "127.0.0.0/8 [::1]", NULL},
    {"sender_logins",       &option_path,        AT(sender_logins),       "", NULL},
    {"authserv_id",         &option_authserv_id, AT(authserv_id),         "", NULL},
    {"policy",              &option_path,        AT(policy),              "policy", NULL},

    {"hosted_service",      &option_hosted_service, AT(hosted.service),   "none", NULL},
    {"hosted_tenant",       &option_hosted_tenant, AT(hosted.tenant),     "", NULL},
    {"hosted_routing",      &option_choice,      AT(hosted.routing),      "inline", CHOICES("inline", "round-trip")},
    {"hosted_networks",     &option_words,       AT(hosted.network_list), "", NULL},
    {"hosted_secret_file",  &option_path,        AT(hosted.secret_file),  "hosted.secret", NULL},

    {"store",               &option_store,       AT(store),               "store.db", NULL},
    {"store_key",           &option_path,        AT(store_key),           "store.key", NULL},

    {"system_trust",        &option_bool,        AT(trust.system_roots),  "yes", NULL},
    {"system_trust_module", &option_string,      AT(trust.system_module), "libnssckbi.so", NULL},
    {"system_roots",        &option_path,        AT(trust.roots_file),    "", NULL},
    {"revocation",          &option_choice,      AT(trust.revocation),    "soft", CHOICES("off", "soft", "hard")},
    {"fetch",               &option_bool,        AT(trust.fetch),         "yes", NULL},
    {"legacy_algorithms",   &option_bool,        AT(trust.legacy),        "no", NULL},

    {"fetch_issuers",       &option_bool,        AT(trust.fetching.issuers), "no", NULL},
    {"fetch_private",       &option_bool,        AT(trust.fetching.allow_private), "no", NULL},
    {"fetch_proxy",         &option_string,      AT(trust.fetching.proxy), "", NULL},
    {"fetch_wait",          &option_duration,    AT(trust.fetching.wait), "3s", NULL},
    {"fetch_timeout",       &option_duration,    AT(trust.fetching.timeout), "60s", NULL},
    {"fetch_retry",         &option_duration,    AT(trust.fetching.retry), "5m", NULL},
    {"fetch_size_limit",    &option_size,        AT(trust.fetching.size_limit), "64M", NULL},

    {"issuer",              &option_issuer,      AT(issuer.type),         "none", NULL},
    {"domain_issuers",      &option_domain_issuers, AT(issuer.domain_types), "", NULL},
    {"issuer_command",      &option_path,        AT(issuer.command),      "", NULL},
    {"issuer_timeout",      &option_duration,    AT(issuer.timeout),      "60s", NULL},
    {"acme_url",            &option_string,      AT(issuer.acme.url),     "", NULL},
    {"acme_ca",             &option_path,        AT(issuer.acme.ca),      "", NULL},
    {"acme_contact",        &option_string,      AT(issuer.acme.contact), "", NULL},
    {"acme_accept_terms",   &option_bool,        AT(issuer.acme.accept_terms), "no", NULL},
    {"acme_eab_id",         &option_string,      AT(issuer.acme.eab_id),  "", NULL},
    {"acme_eab_key_file",   &option_path,        AT(issuer.acme.eab_key_file), "", NULL},
    {"acme_resolver",       &option_words,       AT(issuer.acme.resolvers), "", NULL},
    {"scep_url",            &option_string,      AT(issuer.scep.url),     "", NULL},
    {"scep_ca",             &option_path,        AT(issuer.scep.ca),      "", NULL},
    {"scep_password_file",  &option_path,        AT(issuer.scep.password_file), "", NULL},
    {"issue_allow_list",    &option_path,        AT(issuer.allow_list),   "", NULL},
    {"issue_ldap_filter",   &option_string,      AT(issuer.ldap_filter),  "", NULL},
    {"issue_key",           &option_choice,      AT(issuer.suite),        "rsa-2048", CHOICES("rsa-2048", "rsa-3072", "rsa-4096", "p-256", "p-384", "ed25519")},
    {"issue_hourly_limit",  &option_number,      AT(issuer.hourly_limit), "1000", NULL},
    {"issue_lifetime",      &option_duration,    AT(issuer.lifetime),     "730d", NULL},
    {"renew_before",        &option_duration,    AT(issuer.renew_before), "30d", NULL},
    {"renew_imported",      &option_renew_imported, AT(issuer.renew_imported), "yes", NULL},
    {"ca_http",             &option_endpoint,    AT(ca_http),             "", NULL},
    {"ca_crl_url",          &option_string,      AT(issuer.crl_url),      "", NULL},
    {"ca_crl_file",         &option_path,        AT(issuer.crl_file),     "", NULL},
    {"ca_crl_lifetime",     &option_duration,    AT(issuer.crl_lifetime), "7d", NULL},

    {"swisssign_url",       &option_string,      AT(issuer.swisssign.url), "", NULL},
    {"swisssign_user",      &option_string,      AT(issuer.swisssign.user), "", NULL},
    {"swisssign_key_file",  &option_path,        AT(issuer.swisssign.key_file), "", NULL},
    {"swisssign_product",   &option_string,      AT(issuer.swisssign.product), "", NULL},

    {"ldap_url",            &option_ldap_urls,   AT(lookup.ldap.urls),    "", NULL},
    {"ldap_domains",        &option_domains,     AT(lookup.ldap.domains), "", NULL},
    {"ldap_base",           &option_string,      AT(lookup.ldap.base),    "", NULL},
    {"ldap_bind_dn",        &option_string,      AT(lookup.ldap.bind_dn), "", NULL},
    {"ldap_password_file",  &option_path,        AT(lookup.ldap.password_file), "", NULL},
    {"ldap_ca",             &option_path,        AT(lookup.ldap.ca),      "/etc/ssl/certs/ca-certificates.crt", NULL},
    {"ldap_starttls",       &option_bool,        AT(lookup.ldap.starttls), "yes", NULL},
    {"ldap_clear_password", &option_bool,        AT(lookup.ldap.clear_password), "no", NULL},
    {"smimea",              &option_bool,        AT(lookup.smimea.enabled), "no", NULL},
    {"smimea_domains",      &option_domains,     AT(lookup.smimea.domains), "", NULL},
    {"smimea_trust_anchor", &option_path,        AT(lookup.smimea.trust_anchor), "/usr/share/dns/root.key", NULL},
    {"smimea_resolver",     &option_words,       AT(lookup.smimea.resolvers), "", NULL},
    {"lookup_wait",         &option_duration,    AT(lookup.wait),         "5s", NULL},
    {"lookup_timeout",      &option_duration,    AT(lookup.timeout),      "10s", NULL},
    {"lookup_retry",        &option_duration,    AT(lookup.retry),        "1m", NULL},
    {"lookup_hit_lifetime", &option_duration,    AT(lookup.hit_lifetime), "1d", NULL},
    {"lookup_miss_lifetime", &option_duration,    AT(lookup.miss_lifetime), "1h", NULL},

    {"encrypt_tag",         &option_request_tag, AT(encrypt_tag),         "[encrypt]", NULL},
    {"encrypt_header",      &option_request_field, AT(encrypt_header),    "X-Sealwax-Encrypt", NULL},
    {"sign_invitations",    &option_bool,        AT(sign_invitations),    "yes", NULL},
    {"encrypt_to_sender",   &option_bool,        AT(encrypt_to_sender),   "no", NULL},
    {"archive_certificate", &option_path,        AT(archive_certificate), "", NULL},

    {"key_aliases",         &option_path,        AT(key_aliases),         "", NULL},
    {"pass_tag",            &option_string,      AT(pass_tag),            "[S/MIME: verified]", NULL},
    {"failure_tag",         &option_string,      AT(failure_tag),         "[S/MIME: NOT verified]", NULL},
    {"decrypted_tag",       &option_string,      AT(decrypted_tag),       "[S/MIME: decrypted]", NULL},

    {"est_url",             &option_string,      AT(est.url),             "", NULL},
    {"est_ca",              &option_path,        AT(est.ca),              "", NULL},
    {"est_user",            &option_string,      AT(est.user),            "", NULL},
    {"est_password_file",   &option_path,        AT(est.password_file),   "", NULL},
    {"est_client_cert",     &option_path,        AT(est.client_cert),     "", NULL},
    {"est_client_key",      &option_path,        AT(est.client_key),      "", NULL},
    {"est_proxy",           &option_string,      AT(est.proxy),           "", NULL},
    {"est_timeout",         &option_duration,    AT(est.timeout),         "60s", NULL},
    {"est_size_limit",      &option_size,        AT(est.size_limit),      "64M", NULL},
    {"est_identity",        &option_string,      AT(est.identity),        "", NULL},
    {"est_method",          &option_choice,      AT(est.method),          "simple", CHOICES("simple", "fullcmc", "serverkeygen", "serverkeygen-cms")},
    {"est_keygen_key_id",   &option_string,      AT(est.keygen_key_id),   "", NULL},
    {"est_pkcs12_password_file", &option_path,        AT(est.pkcs12_password_file), "", NULL},
    {"est_sync_interval",   &option_duration,    AT(est.sync_interval),   "1h", NULL},

    {"est_key_anchors",     &option_path,        AT(packages.key_anchors), "", NULL},
    {"est_unsigned_keys",   &option_bool,        AT(packages.unsigned_keys), "no", NULL},
    {"est_key_partners",    &option_words,       AT(packages.key_partners), "", NULL},
    {"est_apex_anchor",     &option_path,        AT(packages.apex_anchor), "", NULL},
    {"est_firmware_anchors", &option_path,        AT(packages.firmware_anchors), "", NULL},
    {"est_firmware_directory", &option_path,        AT(packages.firmware_directory), "", NULL},
    {"est_hardware_type",   &option_string,      AT(packages.hardware_type), "", NULL},
    {"est_hardware_serial", &option_string,      AT(packages.hardware_serial), "", NULL},
    {"est_communities",     &option_words,       AT(packages.communities), "", NULL},
    {"est_module_uri",      &option_string,      AT(packages.uri),        "", NULL},
};
/* clang-format on */

static bool check_required(const Settings *settings, GError **error)
{
    return (settings->policy != NULL && settings->store != NULL && settings->store_key != NULL)
        || fail(error, ERROR_CONFIG, "the settings policy, store and store_key cannot be empty");
}

/* Postfix lets every tenant relay, and relies on the daemon to refuse all but ours. */
static bool finish_hosted(Settings *settings, GError **error)
{
    if (settings->hosted.service != NULL && settings->observe_only)
        return fail(error, ERROR_CONFIG,
                    "observe_only would let every customer of %s relay; it cannot be used with "
                    "hosted_service",
                    settings->hosted.service->title);
    return hosted_options_finish(&settings->hosted, error);
}

Settings *settings_load(const char *path, char *const *overrides, GError **error)
{
    g_autoptr(Settings) settings = g_new0(Settings, 1);

    settings->path = path != NULL ? g_canonicalize_filename(path, NULL) : NULL;
    settings->warnings = config_warnings_new();

    g_autofree char *folder =
        path != NULL ? g_path_get_dirname(settings->path) : g_get_current_dir();

    options_init(OPTION_TABLE(options), folder, settings);
    if (!assignments_read(OPTION_TABLE(options), path, overrides, folder, settings,
                          settings->warnings, error))
        return NULL;
    settings->max_decompressed = (size_t)settings->message_size_limit;
    if (settings->message_size_limit == 0) {
        settings->message_size_limit = SIZE_UNLIMITED;
        settings->max_decompressed = CMS_DECOMPRESSED_SIZE_MAX;
    }
    settings->issuer.proxy = settings->trust.fetching.proxy;
    settings->issuer.est = &settings->est;
    settings->est.packages = &settings->packages;
    settings->est.trust = &settings->trust;
    settings->est.domains = settings->domains;
    if (!check_required(settings, error) || !finish_hosted(settings, error))
        return NULL;
    settings->issuer.acme.reinject = settings->reinject;
    settings->issuer.acme.host = settings->authserv_id;
    return g_steal_pointer(&settings);
}

void settings_free(Settings *settings)
{
    if (settings == NULL)
        return;
    options_clear(OPTION_TABLE(options), settings);
    option_networks.clear(&settings->hosted.networks);
    g_ptr_array_unref(settings->warnings);
    g_free(settings->path);
    g_free(settings);
}

bool settings_is_our_domain(const Settings *settings, const char *domain)
{
    return g_strv_contains((const char *const *)settings->domains, domain);
}
