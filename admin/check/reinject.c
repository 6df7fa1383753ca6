/* Checks of the listeners to which Sealwax sends copies. They connect, but send no message. */
#include "admin/check/routes.h"
#include "net/reinject_loop.h"

/* A listener that calls Sealwax shows that in its reply to MAIL. */
static bool try_listener(const Settings *settings, const char *endpoint, uint64_t *size_limit,
                         GError **error)
{
    int64_t timeout = MIN(settings->reinject_timeout, CONNECT_SECONDS);
    g_autoptr(Smtp) smtp =
        smtp_init(error) ? reinject_open(endpoint, settings->authserv_id, timeout, error) : NULL;

    *size_limit = smtp != NULL ? smtp_size_limit(smtp) : 0;
    return smtp != NULL && smtp_command(smtp, "MAIL FROM:<>", error);
}

static const MtaListener *find_listener(const CheckContext *context, const char *endpoint)
{
    return context->mta != NULL ? mta_find_listener(context->mta, endpoint) : NULL;
}

/* True if the listener takes mail, and does not call Sealwax. */
static bool check_listener(CheckContext *context, const char *setting, const char *endpoint,
                           uint64_t *size_limit)
{
    const MtaListener *listener = find_listener(context, endpoint);
    g_autoptr(GError) error = NULL;

    if ((listener != NULL && listener_calls_sealwax(context, listener))
        || (!try_listener(context->settings, endpoint, size_limit, &error)
            && reinject_is_loop(error))) {
        check_report(context, SEVERITY_ERROR,
                     "%s = %s is a loop: that listener calls Sealwax, so split mail is deferred",
                     setting, endpoint);
        check_fix(context, "name a listener that is for %s alone, and %s", setting,
                  context->mta != NULL ? context->mta->fixes->remove_milter
                                       : "take this milter from it");
        return false;
    }
    if (error == NULL)
        return true;
    check_report(context, SEVERITY_ERROR, "%s = %s takes no mail: %s", setting, endpoint,
                 error->message);
    if (context->mta != NULL && mta_find_listener(context->mta, endpoint) != NULL)
        check_fix(context, "start %s, or reload it", context->mta->fixes->name);
    else
        check_fix(context, "add that listener to the MTA and reload it, or correct %s", setting);
    return false;
}

/* A milter is not told the MTA's size limit, so Sealwax goes by what this listener announces. */
static void check_size_limit(CheckContext *context, uint64_t announced)
{
    uint64_t limit = context->mta != NULL ? context->mta->size_limit : 0;

    if (limit == 0 || context->settings->exit_stage || (announced > 0 && announced <= limit))
        return;
    check_report(context, SEVERITY_WARNING,
                 "reinject = %s does not announce message_size_limit = %" G_GUINT64_FORMAT
                 ", so a message that is too large once encrypted may reach only some recipients",
                 context->settings->reinject, limit);
    check_fix(context,
              "give that listener the same message_size_limit, and do not discard its "
              "EHLO keyword SIZE");
}

void check_reinject(CheckContext *context)
{
    const char *endpoint = context->settings->reinject;
    uint64_t size_limit = 0;

    if (endpoint == NULL) {
        check_report(context, severity_of(check_first_rule(context, rule_must_encrypt) != NULL),
                     "reinject is not set, so mail whose recipients need different forms is "
                     "deferred, or goes unencrypted where the policy says \"may\"");
        check_fix(context,
                  "add an SMTP listener without Sealwax to the MTA, and name it: "
                  "reinject = 127.0.0.1:10026");
    } else if (check_listener(context, "reinject", endpoint, &size_limit)) {
        check_size_limit(context, size_limit);
    }
}

void check_entry_reinject(CheckContext *context)
{
    const char *endpoint = context->settings->entry_reinject;
    const MtaListener *listener = find_listener(context, endpoint);

    if (!context->settings->exit_stage)
        return;
    if (endpoint == NULL && check_policy_has(context, rule_may_decrypt)) {
        check_report(context, SEVERITY_WARNING,
                     "entry_reinject is not set, so the split copies of inbound mail skip the "
                     "scanners, the content filter and the exit stage");
        check_fix(context,
                  FIX_SETUP
                  "add the listener 127.0.0.1:10028 of master-two-stages.cf, and name it");
    } else if (endpoint != NULL
               && check_listener(context, "entry_reinject", endpoint, &(uint64_t){0})
               && listener != NULL
               && !postconf_is_set(&listener->conf, "smtpd_authorized_xclient_hosts")) {
        check_report(context, SEVERITY_WARNING,
                     "entry_reinject = %s does not offer XCLIENT, so to scanners the split copies "
                     "of inbound mail come from this host",
                     endpoint);
        check_fix(context, "give %s \"-o smtpd_authorized_xclient_hosts=127.0.0.1\"",
                  listener->name);
    }
}

static bool rule_falls_back(const Rule *rule)
{
    return rule->fallback == FALLBACK_TLS;
}

void check_tls_reinject(CheckContext *context)
{
    const char *endpoint = context->settings->tls_reinject;
    const Rule *rule = check_first_rule(context, rule_falls_back);

    if (endpoint == NULL && rule != NULL) {
        check_report(context, SEVERITY_ERROR,
                     "%s:%u has fallback=tls, but tls_reinject is not set, so mail for a recipient "
                     "without a certificate is deferred",
                     context->settings->policy, rule->line);
        check_fix(context,
                  FIX_SETUP
                  "add the listener 127.0.0.1:10029 of master-two-stages.cf, and name it");
    } else if (endpoint != NULL) {
        check_listener(context, "tls_reinject", endpoint, &(uint64_t){0});
        check_tls_route(context, severity_of(rule != NULL));
    }
}
