/*
 * Mail that passes a listener without Sealwax seeing it, and the ways in which an outsider's mail
 * can then come to Sealwax as our own, and be signed.
 */
#include "admin/check/routes.h"
#include "policy/settings/lines.h"

#include <netinet/in.h>

#define FIELD_INBOUND "X-Sealwax-Inbound"

/* The client's entry in smtpd_milter_maps replaces smtpd_milters. */
static char *find_milter_map(const CheckContext *context, const MtaListener *listener,
                             bool for_outsiders, bool even_unread)
{
    g_autoptr(GPtrArray) tables =
        lookup_tables_of(context->mta, &listener->conf, "smtpd_milter_maps");
    const MtaMilter *ours = listener_our_milter(context, listener);

    for (size_t i = 0; i < tables->len && listener->port != 0; i++) {
        const LookupTable *table = tables->pdata[i];

        if (table->unread && even_unread)
            return g_strdup_printf("smtpd_milter_maps (%s)", table->name);
        for (size_t j = 0; j < table->entries->len; j++) {
            const LookupEntry *entry = table->entries->pdata[j];
            g_auto(GStrv) client = lines_split(entry->key, "[]/");

            if (entry->nesting == 0 && strstr(entry->value, ours->text) == NULL
                && !(for_outsiders && client[0] != NULL
                     && (host_is_loopback(client[0]) || check_is_trusted(context, client[0]))))
                return g_strdup_printf("the entry %s of smtpd_milter_maps (%s)", entry->key,
                                       table->name);
        }
    }
    return NULL;
}

static char *find_pass(const CheckContext *context, const MtaListener *listener)
{
    return actions_describe_first(context->mta, listener, IN_CONTENT_CHECKS, "PASS");
}

/* With a before-queue filter, milters see the envelope but no content. */
static char *find_proxy(const MtaListener *listener)
{
    return listener->port != 0 && postconf_is_set(&listener->conf, "smtpd_proxy_filter")
        ? g_strdup("smtpd_proxy_filter")
        : NULL;
}

static char *find_skip(const CheckContext *context, const MtaListener *listener, bool even_unread)
{
    char *cause = find_proxy(listener);

    cause = cause != NULL ? cause : find_pass(context, listener);
    return cause != NULL ? cause : find_milter_map(context, listener, false, even_unread);
}

char *check_find_skip(const CheckContext *context, const MtaListener *listener)
{
    return find_skip(context, listener, true);
}

/* Why an outsider's mail can go from `listener` to `next` without the mark of inbound mail. */
static char *find_unmarked(const CheckContext *context, const MtaListener *listener,
                           const NextHop *hop, const MtaListener *next)
{
    const MtaMilter *ours = listener_our_milter(context, listener);

    if (ours == NULL)
        return g_strdup("it does not call Sealwax");
    if (ours->optional)
        return g_strdup("it accepts mail while Sealwax is down");

    g_autofree char *next_pass = find_pass(context, next);
    g_autofree char *cause = find_proxy(listener);
    const char *removal = listener_overrides(next, "no_header_body_checks")
        ? NULL
        : actions_find_removal(context->mta, &next->cleanup, "header_checks", FIELD_INBOUND);

    if (cause == NULL && next_pass == NULL)
        cause = find_pass(context, listener);
    if (cause == NULL)
        cause = find_milter_map(context, listener, true, false);
    if (cause != NULL)
        return g_strdup_printf("%s skips Sealwax there", cause);
    if (removal == NULL && hop->transport != NULL)
        removal = actions_find_removal(context->mta, &hop->transport->conf, "smtp_header_checks",
                                       FIELD_INBOUND);
    return removal != NULL ? g_strdup_printf("%s removes " FIELD_INBOUND, removal) : NULL;
}

static bool report_return(CheckContext *context, const MtaListener *listener, const NextHop *hop)
{
    const MtaListener *next = next_hop_search(context, hop, listener_is_entry);
    g_autofree char *cause = next != NULL ? find_unmarked(context, listener, hop, next) : NULL;
    g_autofree char *host =
        g_strndup(hop->value + strcspn(hop->value, "0123456789"), INET_ADDRSTRLEN);

    host[strspn(host, "0123456789.")] = '\0';
    if (cause == NULL || !check_is_trusted(context, hop->kind == HOP_REMOTE ? host : "127.0.0.1"))
        return false;
    check_report(context, SEVERITY_ERROR,
                 "an outsider's mail can be signed: it comes in at %s, where %s, and %s %s returns "
                 "it through %s as our own",
                 listener->name, cause, hop->parameter, hop->value, next->name);
    check_fix(context, FIX_SETUP "let Sealwax see all mail at %s, and keep its header fields",
              listener->name);
    return true;
}

static bool report_returns(CheckContext *context, const MtaListener *listener)
{
    g_autoptr(NextHop) hop = next_hop_of(context, listener);
    g_autoptr(GArray) filters = actions_find(context->mta, listener, IN_ANY_TABLE, "FILTER");
    bool reported = report_return(context, listener, hop);

    for (size_t i = 0; i < filters->len && !reported; i++) {
        g_autoptr(NextHop) other =
            next_hop_of_action(context, &g_array_index(filters, TableAction, i));

        reported = report_return(context, listener, other);
    }
    return reported;
}

/* A block as large as a /7 is no list of one's own proxies, except for IPv6's private fc00::/7. */
static bool is_everyone(const char *network)
{
    return g_regex_match_simple("^static:|^(?!!|\\[?f).*/[0-7]$", network, G_REGEX_CASELESS, 0);
}

static bool lists_everyone(const CheckContext *context, const MtaListener *listener,
                           const char *parameter)
{
    g_autoptr(GPtrArray) words = postconf_list(&listener->conf, parameter);

    for (size_t i = 0; i < words->len; i++) {
        const char *word = words->pdata[i];
        const GPtrArray *entries =
            g_str_has_prefix(word, "cidr:") ? lookup_table_get(context->mta, word)->entries : NULL;

        if (is_everyone(word))
            return true;
        for (size_t j = 0; entries != NULL && j < entries->len; j++)
            if (is_everyone(((const LookupEntry *)entries->pdata[j])->key))
                return true;
    }
    return false;
}

/* With XCLIENT or the PROXY protocol, the client says which address Sealwax is told. */
static bool report_claimed_address(CheckContext *context, const MtaListener *listener)
{
    if (listener->loopback || listener->port == 0 || !listener_is_entry(context, listener))
        return false;
    if (lists_everyone(context, listener, "smtpd_authorized_xclient_hosts")) {
        check_report(context, SEVERITY_ERROR,
                     "an outsider's mail can be signed: at %s, smtpd_authorized_xclient_hosts lets "
                     "anyone claim a trusted address or a login",
                     listener->name);
        check_fix(context, "list only your own proxies there");
        return true;
    }
    if (*listener->host != '\0'
        || !postconf_is_set(&listener->conf, "smtpd_upstream_proxy_protocol"))
        return false;
    check_report(context, SEVERITY_WARNING,
                 "%s has smtpd_upstream_proxy_protocol on every address, so whoever can connect to "
                 "it can claim a trusted address, and have mail signed",
                 listener->name);
    check_fix(context,
              "let it listen on an address that only the proxy reaches, or use a firewall");
    return true;
}

/* Listeners on loopback are for reinject and for content filters, and need no milter. */
static void report_no_milter(CheckContext *context, const MtaListener *listener)
{
    g_autoptr(NextHop) hop = next_hop_of(context, listener);

    if (listener->loopback || listener_is_exit(context, listener))
        return;
    if (next_hop_search(context, hop, listener_is_entry) != NULL)
        check_report(context, SEVERITY_WARNING,
                     "mail from %s passes through Sealwax only after %s, which hides its client "
                     "and login",
                     listener->name, hop->value);
    else
        check_report(context, SEVERITY_WARNING, "mail from %s does not pass through Sealwax%s",
                     listener->name,
                     context->settings->exit_stage ? "'s entry stage, so it gets no ticket" : "");
    check_fix(context, "%s", context->mta->fixes->add_milter);
}

static bool report_skip(CheckContext *context, const MtaListener *listener)
{
    g_autofree char *certain = find_skip(context, listener, false);
    g_autofree char *cause = check_find_skip(context, listener);
    const Rule *must = check_first_rule(context, rule_has_must);

    if (cause == NULL)
        return false;
    if (context->settings->exit_stage)
        check_report(
            context, SEVERITY_WARNING,
            "for %s, %s can skip the entry stage, and that mail is neither signed nor decrypted",
            listener->name, cause);
    else if (certain != NULL && must != NULL)
        check_report(context, SEVERITY_ERROR,
                     "for %s, %s skips Sealwax, against the \"must\" of %s:%u", listener->name,
                     certain, context->settings->policy, must->line);
    else
        check_report(context, SEVERITY_WARNING,
                     "for %s, %s can skip Sealwax, and that mail is unprotected and unchecked",
                     listener->name, cause);
    check_fix(context, "%sdo without that setting", context->settings->exit_stage ? "" : FIX_SETUP);
    return true;
}

void check_bypasses(CheckContext *context)
{
    const MtaListener *listener;
    bool reported_skip = false;
    bool reported_address = false;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        reported_address = reported_address || report_claimed_address(context, listener);
        if (listener->is_public && report_returns(context, listener))
            continue;
        if (!listener_calls_sealwax(context, listener))
            report_no_milter(context, listener);
        else if (!reported_skip && listener_is_entry(context, listener))
            reported_skip = report_skip(context, listener);
    }
}
