/* Checks that Postfix has its side of the settings for hosted mail, and is no open relay. */
#include "admin/check/hosted.h"

#include "admin/check/lookup_table.h"
#include "admin/check/routes.h"
#include "policy/settings/lines.h"

#include <string.h>

static void fix_by_setup(CheckContext *context)
{
    check_fix(context, "run \"sealwax setup --hosted %s\"",
              context->settings->hosted.service->name);
}

static bool mentions(const Postconf *conf, const char *parameter, const char *text)
{
    g_autofree char *value = postconf_get(conf, parameter);

    return strstr(value, text) != NULL;
}

static bool admits_service(const CheckContext *context, const MtaListener *listener)
{
    return listener_is_entry(context, listener) && !listener->is_command
        && mentions(&listener->conf, "smtpd_relay_restrictions", HOSTED_CLASS);
}

static bool is_same_network(const char *a, const char *b)
{
    g_auto(GStrv) first = lines_split(a, "[]/");
    g_auto(GStrv) second = lines_split(b, "[]/");

    return g_strv_equal((const char *const *)first, (const char *const *)second);
}

static const char *find_missing_network(const CheckContext *context, const Postconf *conf)
{
    g_autoptr(GPtrArray) tables = lookup_tables_of(context->mta, conf, HOSTED_CLIENTS);
    const GPtrArray *entries =
        tables->len > 0 ? ((const LookupTable *)tables->pdata[0])->entries : NULL;

    for (char **network = context->settings->hosted.network_list; *network != NULL; network++) {
        bool found = false;

        for (size_t i = 0; entries != NULL && i < entries->len; i++)
            found |= is_same_network(((const LookupEntry *)entries->pdata[i])->key, *network);
        if (!found)
            return *network;
    }
    return NULL;
}

static char *find_listener_fault(const CheckContext *context, const MtaListener *listener)
{
    if (listener == NULL)
        return g_strdup("no listener that calls Sealwax has " HOSTED_CLIENTS
                        " in smtpd_relay_restrictions");

    const Postconf *conf = &listener->conf;
    const char *missing = find_missing_network(context, conf);

    if (!postconf_has_word(conf, "smtpd_tls_security_level", "may")
        && !postconf_has_word(conf, "smtpd_tls_security_level", "encrypt"))
        return g_strdup_printf("%s has no smtpd_tls_security_level", listener->name);
    if (!postconf_has_word(conf, "smtpd_tls_ask_ccert", "yes")
        && !postconf_has_word(conf, "smtpd_tls_req_ccert", "yes"))
        return g_strdup_printf("%s lacks smtpd_tls_ask_ccert = yes", listener->name);
    if (!postconf_is_set(conf, "smtpd_tls_CAfile") && !postconf_is_set(conf, "smtpd_tls_CApath"))
        return g_strdup_printf("%s has no smtpd_tls_CAfile", listener->name);
    return missing != NULL ? g_strdup_printf(HOSTED_CLIENTS " lacks %s", missing) : NULL;
}

static void check_listener(CheckContext *context)
{
    const MtaListener *listener = listener_find(context, admits_service);
    g_autofree char *fault = find_listener_fault(context, listener);

    if (fault != NULL) {
        check_report(context, SEVERITY_ERROR, "our tenant at %s cannot send mail: %s",
                     context->settings->hosted.service->title, fault);
        fix_by_setup(context);
    } else if (mentions(&listener->conf, "smtpd_tls_cert_file", "snakeoil")) {
        check_report(context, SEVERITY_WARNING,
                     "smtpd_tls_cert_file is self-signed, and %s will not accept it",
                     context->settings->hosted.service->title);
        check_fix(context, "run \"sealwax setup --tls-cert FILE --tls-key FILE\"");
    }
}

static char *find_open_relay(const CheckContext *context, const MtaListener *listener)
{
    const Postconf *conf = &listener->conf;
    g_autofree char *class = postconf_get(conf, HOSTED_CLASS);
    const char *prepend = strstr(class, HOSTED_PREPEND);
    const char *permit = strstr(class, PERMIT_ANY_CERT);

    if (mentions(conf, "smtpd_relay_restrictions", PERMIT_ANY_CERT))
        return g_strdup("smtpd_relay_restrictions has " PERMIT_ANY_CERT);
    if (permit == NULL || !mentions(conf, "smtpd_relay_restrictions", HOSTED_CLASS)
        || (!listener->is_public && !listener_is_entry(context, listener)))
        return NULL;
    if (prepend == NULL || prepend > permit)
        return g_strdup(HOSTED_CLASS " does not " HOSTED_PREPEND " first");
    if (!listener_is_entry(context, listener))
        return context->settings->exit_stage ? NULL : g_strdup("it does not call Sealwax");
    if (listener_our_milter(context, listener)->optional)
        return g_strdup("it accepts mail while Sealwax is down");

    g_autofree char *skip =
        context->settings->exit_stage ? NULL : check_find_skip(context, listener);

    return skip != NULL ? g_strdup_printf("%s can skip Sealwax, and there is no exit stage", skip)
                        : NULL;
}

static void check_open_relay(CheckContext *context)
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        g_autofree char *cause = listener->is_command ? NULL : find_open_relay(context, listener);

        if (cause != NULL) {
            check_report(context, SEVERITY_ERROR,
                         "other customers of the hosted service can relay through %s: %s",
                         listener->name, cause);
            check_fix(context, FIX_SETUP "do without that setting");
            return;
        }
    }
}

static bool overlaps(const Networks *networks, const char *text)
{
    g_autofree Networks *other = NULL;

    return option_networks.parse(NULL, text, NULL, &other, NULL)
        && networks_overlap(networks, other);
}

static void check_shared_addresses(CheckContext *context)
{
    const Settings *settings = context->settings;
    const char *list = NULL;

    for (char **network = context->mta->networks; network != NULL && *network != NULL; network++)
        if (overlaps(settings->hosted.networks, *network))
            list = "mynetworks";
    if (networks_overlap(settings->hosted.networks, settings->trusted_networks))
        list = "trusted_networks";
    if (list == NULL)
        return;
    check_report(context, SEVERITY_ERROR, "%s has addresses that all customers of %s share", list,
                 settings->hosted.service->title);
    check_fix(context, "take them out of %s", list);
}

static char *find_round_trip_fault(const CheckContext *context)
{
    const MtaListener *bounces = context->mta->bounces;

    if (!mentions(&context->mta->conf, "default_transport", HOSTED_TRANSPORT ":"))
        return g_strdup("default_transport is not " HOSTED_TRANSPORT);
    if (bounces == NULL || !listener_calls_sealwax(context, bounces))
        return g_strdup("Postfix's bounces do not pass Sealwax, and would quote the secret");
    if (context->settings->tls_reinject != NULL)
        return g_strdup("tls_reinject is set, and its mail goes another way");
    return NULL;
}

static char *find_inline_fault(const CheckContext *context)
{
    const Postconf *conf = &context->mta->conf;

    for (char **domain = context->settings->domains; *domain != NULL; domain++) {
        g_autofree char *route = g_strconcat(" ", *domain, "=" HOSTED_TRANSPORT ":", NULL);

        if (!postconf_has_word(conf, "relay_domains", *domain))
            return g_strdup_printf("relay_domains lacks %s", *domain);
        if (!mentions(conf, "transport_maps", route)
            && !mentions(conf, "relay_transport", HOSTED_TRANSPORT ":"))
            return g_strdup_printf("transport_maps does not send %s to " HOSTED_TRANSPORT, *domain);
    }
    return NULL;
}

static char *find_route_fault(const CheckContext *context)
{
    const MasterService *transport = master_find_service(context->mta->services, HOSTED_TRANSPORT);

    if (transport == NULL)
        return g_strdup("master.cf lacks the transport " HOSTED_TRANSPORT);

    const Postconf *conf = &transport->conf;

    if (!postconf_has_word(conf, "smtp_tls_security_level", "secure")
        || postconf_is_set(conf, "smtp_tls_policy_maps")
        || postconf_is_set(conf, "smtp_fallback_relay"))
        return g_strdup("the transport " HOSTED_TRANSPORT " does not insist on verified TLS");
    if (!postconf_is_set(conf, "smtp_tls_chain_files")
        && !postconf_is_set(conf, "smtp_tls_cert_file")
        && !postconf_is_set(conf, "smtp_tls_eccert_file"))
        return g_strdup("the transport " HOSTED_TRANSPORT " has no client certificate");
    return hosted_is_round_trip(&context->settings->hosted) ? find_round_trip_fault(context)
                                                            : find_inline_fault(context);
}

static void check_route(CheckContext *context)
{
    g_autofree char *fault = find_route_fault(context);

    if (fault == NULL)
        return;
    check_report(context, SEVERITY_ERROR, "the route to %s is wrong: %s",
                 context->settings->hosted.service->title, fault);
    fix_by_setup(context);
}

void check_hosted(CheckContext *context)
{
    if (context->settings->hosted.service == NULL) {
        if (!context->mta->is_postfix || listener_find(context, admits_service) == NULL)
            return;
        check_report(context, SEVERITY_ERROR,
                     "Postfix is wired for a hosted service, but hosted_service is none");
        check_fix(context, "set hosted_service, or run \"sealwax setup --undo\"");
    } else if (!context->mta->is_postfix) {
        check_report(context, SEVERITY_ERROR, "hosted_service works only with Postfix");
        check_fix(context, "put a Postfix with Sealwax between this MTA and the service");
    } else {
        check_listener(context);
        check_open_relay(context);
        check_shared_addresses(context);
        check_route(context);
    }
}
