/* Checks of the exit listeners, and of what the exit stage needs from the rest of Postfix. */
#include "admin/check/routes.h"

#include "policy/common/ticket.h"
#define IN_CLEAR "leaves in clear, with its ticket"

static bool is_working_exit(const CheckContext *context, const MtaListener *listener)
{
    return listener_is_exit(context, listener) && listener_calls_sealwax(context, listener);
}

static void check_one_stage(CheckContext *context)
{
    const MtaListener *listener = listener_find(context, is_working_exit);

    if (listener == NULL)
        return;
    check_report(context, SEVERITY_ERROR,
                 "%s is an exit listener, but exit_stage = no, so mail comes to it without a "
                 "ticket, and loses its results or is refused",
                 listener->name);
    check_fix(context, "set exit_stage = yes, and reload Sealwax");
}

/* Why mail can pass this exit without Sealwax; or NULL. */
static char *find_exit_skip(const CheckContext *context, const MtaListener *listener)
{
    const MtaMilter *ours = listener_our_milter(context, listener);

    if (ours == NULL)
        return g_strdup(listener_overrides(listener, "no_milters")
                            ? "no_milters in receive_override_options"
                            : "an smtpd_milters without Sealwax");
    if (ours->optional)
        return g_strdup("milter_default_action = accept");
    if (ours != listener->milters->pdata[0])
        return g_strdup_printf("a quarantine by the earlier milter %s",
                               ((const MtaMilter *)listener->milters->pdata[0])->text);
    return check_find_skip(context, listener);
}

static void check_exit(CheckContext *context, const MtaListener *listener)
{
    g_autofree char *cause = find_exit_skip(context, listener);

    if (cause != NULL) {
        context->may_miss_exit = true;
        check_report(context, SEVERITY_ERROR,
                     "at the exit, %s, %s skips Sealwax, and that mail " IN_CLEAR, listener->name,
                     cause);
        check_fix(context, FIX_SETUP "give it the options of the exit in master-two-stages.cf");
    }
    if (listener->is_public) {
        check_report(context, SEVERITY_WARNING, "the exit, %s, takes mail from other hosts",
                     listener->name);
        check_fix(context, "let it listen on 127.0.0.1 alone");
    }
}

static bool check_ticket_removal(CheckContext *context, const MtaListener *listener)
{
    g_autoptr(NextHop) hop = next_hop_of(context, listener);
    const char *table = hop->transport != NULL && !listener_is_exit(context, listener)
        ? actions_find_removal(context->mta, &hop->transport->conf, "smtp_header_checks",
                               FIELD_TICKET)
        : NULL;

    if (table == NULL && listener->loopback && !listener_is_entry(context, listener)
        && !listener_overrides(listener, "no_header_body_checks"))
        table =
            actions_find_removal(context->mta, &listener->cleanup, "header_checks", FIELD_TICKET);
    if (table == NULL || listener_takes_finished_mail(context, listener))
        return false;
    check_report(context, severity_of(check_first_rule(context, rule_must_sign) != NULL),
                 "%s removes " FIELD_TICKET " from the mail of %s, which is then never signed",
                 table, listener->name);
    check_fix(context, FIX_SETUP "begin that table with \"/^X-Sealwax-/ DUNNO\"");
    return true;
}

/* A time of postconf(5), whose unit is by default the day. */
static double seconds_of(const char *text)
{
    static const char units[] = "smhdw";
    static const double lengths[] = {1, 60, 3600, 86400, 604800};
    char *end;
    double number = g_ascii_strtod(text, &end);
    const char *unit = strchr(units, *end != '\0' ? *end : 'd');

    return unit != NULL ? number * lengths[unit - units] : 0;
}

static void check_ticket_lifetime(CheckContext *context)
{
    g_autofree char *lifetime = postconf_get(&context->mta->conf, "maximal_queue_lifetime");

    if (seconds_of(lifetime) <= (double)context->settings->ticket_lifetime)
        return;
    check_report(context, SEVERITY_WARNING,
                 "ticket_lifetime is under maximal_queue_lifetime = %s, so mail that waits long "
                 "for the exit stage is not signed",
                 lifetime);
    check_fix(context, "set ticket_lifetime = %.0fs", seconds_of(lifetime));
}

static bool check_exit_exists(CheckContext *context)
{
    if (context->mta->is_postfix && listener_find(context, listener_is_exit) != NULL)
        return true;
    context->may_miss_exit = true;
    check_report(context, SEVERITY_ERROR, "exit_stage = yes, but %s, so all mail " IN_CLEAR,
                 context->mta->is_postfix
                     ? "no listener has milter_macro_daemon_name=" DAEMON_NAME_EXIT
                     : "Sendmail has no exit stage");
    check_fix(context, "%sset exit_stage = no", context->mta->is_postfix ? FIX_SETUP : "");
    return false;
}

void check_exit_stage(CheckContext *context)
{
    const MtaListener *listener;
    bool reported_removal = false;

    if (!context->settings->exit_stage) {
        check_one_stage(context);
        return;
    }
    if (!check_exit_exists(context))
        return;
    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        if (listener_is_exit(context, listener))
            check_exit(context, listener);
        reported_removal = reported_removal || check_ticket_removal(context, listener);
    }
    check_exit_routes(context);
    check_ticket_lifetime(context);
}
