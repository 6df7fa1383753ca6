/* The check that mail from tls_reinject leaves only over verified TLS. See TLS_README. */
#include "admin/check/routes.h"

/* "dane" falls back to less when a domain has no TLSA records. */
static bool is_verified(const char *policy)
{
    return g_regex_match_simple("^(verify|secure|dane-only|fingerprint)($|[ ,])", policy,
                                G_REGEX_CASELESS, 0);
}

/* A policy table overrides the level. `*unread` is set to one that could not be read. */
static char *find_weak_policy(const MtaConfig *mta, const Postconf *conf, const char **unread)
{
    g_autoptr(GPtrArray) tables = lookup_tables_of(mta, conf, "smtp_tls_policy_maps");

    if (tables->len == 0 && postconf_is_set(conf, "smtp_tls_per_site"))
        return g_strdup("smtp_tls_per_site overrides its transport's level");
    for (size_t i = 0; i < tables->len; i++) {
        const LookupTable *table = tables->pdata[i];

        *unread = table->unread ? table->name : *unread;
        for (size_t j = 0; j < table->entries->len; j++) {
            const LookupEntry *entry = table->entries->pdata[j];

            if (entry->nesting == 0 && !is_verified(entry->value))
                return g_strdup_printf("smtp_tls_policy_maps (%s) gives %s the level %s",
                                       table->name, entry->key, entry->value);
        }
    }
    return NULL;
}

static char *find_other_filter(const MtaConfig *mta, const MtaListener *listener)
{
    g_autoptr(GArray) filters = actions_find(mta, listener, IN_ANY_TABLE, "FILTER");

    for (size_t i = 0; i < filters->len; i++) {
        const TableAction *action = &g_array_index(filters, TableAction, i);
        g_autofree char *source = action_describe(mta, action);

        if (!action_is_next_hop(action))
            return g_strdup_printf("%s replaces its content_filter", source);
    }
    return NULL;
}

static char *find_fault(const CheckContext *context, const MtaListener *listener,
                        const char **unread)
{
    g_autoptr(NextHop) hop = next_hop_of(context, listener);

    if (hop->transport == NULL || strcmp(hop->transport->command, "smtp") != 0)
        return g_strdup("its content_filter names no SMTP transport");

    const Postconf *conf = &hop->transport->conf;
    g_autofree char *level = postconf_get(conf, "smtp_tls_security_level");

    if (!is_verified(level))
        return g_strdup_printf("its transport %s has smtp_tls_security_level = %s",
                               hop->transport->name, level);
    if (postconf_is_set(conf, "smtp_fallback_relay"))
        return g_strdup_printf("its transport %s has smtp_fallback_relay", hop->transport->name);

    char *fault = find_other_filter(context->mta, listener);

    return fault != NULL ? fault : find_weak_policy(context->mta, conf, unread);
}

void check_tls_route(CheckContext *context, Severity severity)
{
    const char *endpoint = context->settings->tls_reinject;
    const MtaListener *listener = context->mta != NULL && context->mta->is_postfix
        ? mta_find_listener(context->mta, endpoint)
        : NULL;
    const char *unread = listener == NULL ? "a listener that is not in Postfix's master.cf" : NULL;
    g_autofree char *fault = listener != NULL ? find_fault(context, listener, &unread) : NULL;

    if (fault != NULL) {
        check_report(context, severity,
                     "mail from tls_reinject = %s can leave without verified TLS: %s", endpoint,
                     fault);
        check_fix(context,
                  FIX_SETUP
                  "copy that listener and the transport sealwax-tls from master-two-stages.cf");
    } else if (unread != NULL && severity == SEVERITY_ERROR) {
        check_report(
            context, SEVERITY_WARNING,
            "whether mail from tls_reinject = %s leaves only over verified TLS depends on %s",
            endpoint, unread);
        check_fix(context, "make sure that it verifies the certificate of every next hop");
    }
}
