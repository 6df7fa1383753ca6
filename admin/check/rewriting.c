/* Checks for edits that break a signature after it is made, or the ticket before the exit stage. */
#include "admin/check/routes.h"

static Severity severity_if_certain(const CheckContext *context, bool certain)
{
    return severity_of(certain && check_first_rule(context, rule_must_sign) != NULL);
}

static bool is_our_address(const CheckContext *context, const char *key)
{
    const char *at = strrchr(key, '@');
    g_autofree char *domain = at != NULL ? domain_normalise(at + 1, NULL) : NULL;

    return domain != NULL && settings_is_our_domain(context->settings, domain);
}

/* A table in `parameter` that may rewrite an address in our domains; or NULL. */
static const char *find_rewriting_table(const CheckContext *context, const Postconf *conf,
                                        const char *parameter, bool *certain)
{
    g_autoptr(GPtrArray) tables = lookup_tables_of(context->mta, conf, parameter);

    for (size_t i = 0; i < tables->len; i++) {
        const LookupTable *table = tables->pdata[i];

        for (size_t j = 0; j < table->entries->len; j++) {
            const char *key = ((const LookupEntry *)table->entries->pdata[j])->key;

            *certain = !table->has_patterns && is_our_address(context, key);
            if (*certain
                || (table->has_patterns ? strstr(key, "sealwax[.]invalid") == NULL
                                        : strchr(key, '@') == NULL))
                return table->name;
        }
        if (table->unread)
            return table->name;
    }
    return NULL;
}

static bool check_generic_maps(CheckContext *context, const Postconf *conf)
{
    bool certain = false;
    const char *table = find_rewriting_table(context, conf, "smtp_generic_maps", &certain);

    if (table == NULL)
        return false;
    check_report(context, severity_if_certain(context, certain),
                 "%s (%s) can rewrite From after signing, so that it no longer matches the signer",
                 mta_parameter_name(context->mta, "smtp_generic_maps"), table);
    check_fix(context, "rewrite it before Sealwax, %s",
              context->mta->is_postfix ? "with sender_canonical_maps"
                                       : "in submit.cf or the mail program");
    return true;
}

/* A MIME header inside the message is signed content, as the body is. */
static bool check_delivery_edits(CheckContext *context, const Postconf *conf)
{
    static const char *const parameters[] = {"smtp_body_checks", "smtp_mime_header_checks",
                                             "smtp_nested_header_checks"};

    for (size_t i = 0; i < G_N_ELEMENTS(parameters); i++) {
        g_autoptr(GPtrArray) tables = lookup_tables_of(context->mta, conf, parameters[i]);

        for (size_t j = 0; j < tables->len; j++) {
            const LookupTable *table = tables->pdata[j];

            if (!lookup_table_has_value(table, "^(REPLACE|PREPEND|IGNORE|STRIP)\\b"))
                continue;
            check_report(context, SEVERITY_WARNING,
                         "%s (%s) edits mail after signing, which breaks the signature",
                         parameters[i], table->name);
            check_fix(context, "make that edit with %s, which comes before Sealwax",
                      parameters[i] + strlen("smtp_"));
            return true;
        }
    }
    return false;
}

static bool check_transport(CheckContext *context, const char *parameter)
{
    g_autofree char *name = postconf_get(&context->mta->conf, parameter);

    name[strcspn(name, ":")] = '\0';

    const MasterService *transport = master_find_service(context->mta->services, name);
    const Postconf *conf = transport != NULL ? &transport->conf : &context->mta->conf;
    bool rewrites = check_generic_maps(context, conf);

    return check_delivery_edits(context, conf) || rewrites;
}

/* Sendmail masquerades at delivery. */
static void check_masquerading(CheckContext *context)
{
    for (char **domain = context->settings->domains; *domain != NULL; domain++) {
        if (!postconf_has_word(&context->mta->conf, "masquerade_domains", *domain))
            continue;
        check_report(context, SEVERITY_WARNING,
                     "MASQUERADE_DOMAIN has %s, so From can be rewritten after signing, and no "
                     "longer match the signer",
                     *domain);
        check_fix(context, "masquerade in submit.cf or the mail program");
        return;
    }
}

static bool adds_disclaimer(const NextHop *hop)
{
    const GPtrArray *columns = hop->transport != NULL ? hop->transport->columns : NULL;

    for (size_t i = 0; columns != NULL && i < columns->len; i++)
        if (g_regex_match_simple("disclaimer|altermime|footer", columns->pdata[i],
                                 G_REGEX_CASELESS | G_REGEX_RAW, 0))
            return true;
    return false;
}

/* A loop back to the exit, and mail that Sealwax never sees, have findings of their own. */
static bool check_later_filter(CheckContext *context, const MtaListener *listener)
{
    g_autoptr(NextHop) hop = next_hop_of(context, listener);

    if (!listener_is_last_stage(context, listener) || hop->kind != HOP_FILTER
        || hop->transport == NULL)
        return false;
    check_report(
        context, severity_if_certain(context, adds_disclaimer(hop)),
        "for %s, the content_filter %s gets mail after it is signed and encrypted: an edit "
        "breaks the signature, and a scanner cannot read it",
        listener->name, hop->value);
    check_fix(context, FIX_SETUP "put that filter before the exit stage");
    return true;
}

/* The parameter by which this listener rewrites From in mail from this host; or NULL. */
static const char *find_header_rewriting(const CheckContext *context, const MtaListener *listener)
{
    static const char *const maps[] = {"sender_canonical_maps", "canonical_maps"};

    if (listener_overrides(listener, "no_address_mappings")
        || !postconf_is_set(&listener->conf, "local_header_rewrite_clients"))
        return NULL;
    for (size_t i = 0; i < G_N_ELEMENTS(maps); i++)
        if (find_rewriting_table(context, &listener->cleanup, maps[i], &(bool){false}) != NULL)
            return maps[i];
    return postconf_is_set(&listener->cleanup, "masquerade_domains") ? "masquerade_domains" : NULL;
}

static bool rewrites_from(const CheckContext *context, const MtaListener *listener)
{
    return find_header_rewriting(context, listener) != NULL;
}

/* The ticket is bound to From. */
static bool check_way_to_exit(CheckContext *context, const MtaListener *listener)
{
    if (listener_is_exit(context, listener) || listener_takes_finished_mail(context, listener))
        return false;

    g_autoptr(NextHop) hop = next_hop_of(context, listener);
    const MtaListener *rewriter =
        listener_is_entry(context, listener) ? next_hop_search(context, hop, rewrites_from) : NULL;

    if (rewriter != NULL) {
        check_report(
            context, SEVERITY_WARNING,
            "%s can rewrite From at %s, between entry and exit, and that mail is not signed",
            find_header_rewriting(context, rewriter), rewriter->name);
        check_fix(context, FIX_SETUP "give it \"-o local_header_rewrite_clients=\"");
    } else if (hop->transport != NULL && strcmp(hop->transport->command, "smtp") == 0
               && find_rewriting_table(context, &hop->transport->conf, "smtp_generic_maps",
                                       &(bool){false})
                   != NULL) {
        check_report(context, SEVERITY_WARNING,
                     "smtp_generic_maps can rewrite From in the transport %s, between entry and "
                     "exit, and that mail is not signed",
                     hop->transport->name);
        check_fix(context, "give that transport \"-o smtp_generic_maps=\"");
    } else {
        return false;
    }
    return true;
}

void check_rewriting(CheckContext *context)
{
    bool signs = check_policy_has(context, rule_may_sign);
    bool reported_filter = !signs && !check_policy_has(context, rule_may_encrypt);
    bool reported_from = !signs || !context->settings->exit_stage;
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        reported_filter = reported_filter || check_later_filter(context, listener);
        reported_from = reported_from || check_way_to_exit(context, listener);
    }
    if (signs && !check_transport(context, "default_transport"))
        check_transport(context, "relay_transport");
    if (signs && !context->mta->is_postfix)
        check_masquerading(context);
}
