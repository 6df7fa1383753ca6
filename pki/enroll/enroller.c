/* Opening the issuers that the settings name, and the calls that go straight to one of them. */
#include "pki/directory/source.h"
#include "pki/enroll/context.h"

#define TIMEOUT_MAX  240 /* seconds; both keys of a suite must fit in the lease of an order */
#define LIFETIME_MAX (100 * 365 * SECONDS_PER_DAY)

static bool check_options(const IssuerOptions *options, GError **error)
{
    const char *url = options->crl_url;

    if (MIN(options->lifetime, options->crl_lifetime) < 1
        || MAX(options->lifetime, options->crl_lifetime) > LIFETIME_MAX)
        return fail(error, ERROR_CONFIG,
                    "issue_lifetime and ca_crl_lifetime must be from a second to 100 years");
    if (options->timeout < 1 || options->timeout > TIMEOUT_MAX)
        return fail(error, ERROR_CONFIG, "issuer_timeout must be from 1 to %d seconds",
                    TIMEOUT_MAX);
    return url == NULL || g_regex_match_simple("^(https?|ldap)://[!-~]+$", url, G_REGEX_RAW, 0)
        || fail(error, ERROR_CONFIG,
                "ca_crl_url must be a URL in ASCII, such as http://pki.example.com/mail.crl");
}

static bool check_ldap_filter(const EnrollerConfig *config, GError **error)
{
    const char *filter = config->options->ldap_filter;

    if (filter == NULL)
        return true;
    if (ldap_source.domains(config->lookup) == NULL)
        return fail(error, ERROR_CONFIG, "issue_ldap_filter needs ldap_url");
    return g_regex_match_simple("^(\\((?:[^()]|(?1))+\\))$", filter, G_REGEX_RAW, 0)
        || fail(
               error, ERROR_CONFIG,
               "issue_ldap_filter must be one filter in parentheses, such as (employeeType=staff)");
}

static bool open_backend(Enroller *enroller, const IssuerBackend *backend, GError **error)
{
    if (g_hash_table_contains(enroller->states, backend))
        return true;

    void *state = backend->open(enroller->store, enroller->options, error);

    return state != NULL && g_hash_table_insert(enroller->states, (void *)backend, state);
}

/* A misspelled domain would silently get the general issuer, which may cost money. */
static bool open_backends(Enroller *enroller, GError **error)
{
    const IssuerOptions *options = enroller->options;
    g_autoptr(GList) domains =
        options->domain_types != NULL ? g_hash_table_get_keys(options->domain_types) : NULL;

    for (const GList *domain = domains; domain != NULL; domain = domain->next) {
        if (!g_strv_contains((const char *const *)enroller->domains, domain->data))
            return fail(error, ERROR_CONFIG, "domain_issuers: %s is not in the setting \"domains\"",
                        (const char *)domain->data);
        if (!open_backend(enroller, issuer_for_domain(options, domain->data)->backend, error))
            return false;
    }
    return open_backend(enroller, options->type->backend, error);
}

Enroller *enroller_new(Store *store, const EnrollerConfig *config, GError **error)
{
    g_autoptr(Enroller) enroller = g_new(Enroller, 1);

    *enroller = (Enroller){.store = store_ref(store),
                           .options = config->options,
                           .domains = config->domains,
                           .config = *config,
                           .states = g_hash_table_new(NULL, NULL),
                           .busy = g_hash_table_new(g_str_hash, g_str_equal)};
    g_mutex_init(&enroller->lock);
    g_cond_init(&enroller->changed);
    return check_options(config->options, error) && check_ldap_filter(config, error)
            && open_backends(enroller, error)
        ? g_steal_pointer(&enroller)
        : NULL;
}

static void close_backend(void *backend, void *state, G_GNUC_UNUSED void *context)
{
    ((const IssuerBackend *)backend)->close(state);
}

void enroller_free(Enroller *enroller)
{
    if (enroller == NULL)
        return;
    g_hash_table_foreach(enroller->states, close_backend, NULL);
    g_hash_table_unref(enroller->states);
    g_hash_table_unref(enroller->busy);
    g_cond_clear(&enroller->changed);
    g_mutex_clear(&enroller->lock);
    store_unref(enroller->store);
    g_free(enroller);
}

static gboolean is_asynchronous(void *backend, G_GNUC_UNUSED void *state,
                                G_GNUC_UNUSED void *context)
{
    return !((const IssuerBackend *)backend)->synchronous;
}

bool enroller_has_asynchronous(const Enroller *enroller)
{
    return g_hash_table_find(enroller->states, is_asynchronous, NULL) != NULL;
}

bool enroll_revoke_at_issuer(Enroller *enroller, const char *origin, const Identity *identity,
                             RevocationReason reason, GError **error)
{
    g_autoptr(GList) backends = g_hash_table_get_keys(enroller->states);

    for (const GList *link = backends; link != NULL; link = link->next) {
        const IssuerBackend *backend = link->data;

        if (strcmp(backend->name, origin) != 0)
            continue;
        if (backend->revoke == NULL)
            return fail(error, ERROR_UNSUPPORTED, "the issuer %s has no way to revoke", origin);
        return backend->revoke(g_hash_table_lookup(enroller->states, backend), identity, reason,
                               error);
    }
    return fail(error, ERROR_UNSUPPORTED, "it does not come from an issuer that is set");
}

bool enroll_describe_domain(Enroller *enroller, const char *domain, char **status, GError **error)
{
    const IssuerBackend *backend = issuer_for_domain(enroller->options, domain)->backend;

    return backend->describe_domain == NULL
        || (*status = backend->describe_domain(g_hash_table_lookup(enroller->states, backend),
                                               domain, error))
        != NULL;
}
