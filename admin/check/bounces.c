/* Checks that the MTA's own bounces carry no protected content out in clear. */
#include "admin/check/routes.h"

/* With two stages, outbound mail too waits in the queue in clear. */
static bool queues_secrets(const CheckContext *context)
{
    return check_policy_has(context, rule_may_decrypt)
        || (context->settings->exit_stage && check_policy_has(context, rule_may_encrypt));
}

static void check_bounce_stage(CheckContext *context)
{
    const MtaListener *bounces = context->mta->bounces;
    bool calls_sealwax = bounces != NULL && listener_calls_sealwax(context, bounces);

    if (calls_sealwax
        && (g_strcmp0(bounces->daemon_name, DAEMON_NAME_BOUNCE) == 0
            || listener_is_exit(context, bounces)))
        return;
    if (calls_sealwax)
        check_report(context, SEVERITY_ERROR,
                     "internal_mail_filter_classes gives Postfix's bounces to the entry stage, but "
                     "they take no content_filter, so they leave in clear, with a ticket");
    else if (queues_secrets(context))
        check_report(context, SEVERITY_WARNING,
                     "Postfix's bounces do not pass the exit stage, so they leave in clear, with "
                     "the header and the ticket of the message");
    else
        return;
    check_fix(
        context,
        FIX_SETUP
        "give the services bounce, defer and trace the options that master-two-stages.cf names");
}

void check_bounces(CheckContext *context)
{
    if (context->mta->bounces_body && queues_secrets(context)) {
        check_report(
            context, SEVERITY_WARNING,
            "%s's bounces quote the body of a message, and can carry decrypted mail out in clear",
            context->mta->fixes->name);
        check_fix(context, "%s", context->mta->fixes->short_bounces);
    }
    if (context->settings->exit_stage && context->mta->is_postfix)
        check_bounce_stage(context);
}
