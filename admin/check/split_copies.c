/*
 * Checks of what other milters and HOLD do to a message that Sealwax does not learn of. A split
 * copy has left by the time that Postfix acts on them.
 */
#include "admin/check/routes.h"

/* These sign or add a result, and by default neither quarantine nor change recipients. */
static bool only_authenticates(const MtaMilter *milter)
{
    return !milter_mentions(milter, "dmarc")
        && (milter_may_sign_dkim(milter) || milter_mentions(milter, "dkim")
            || milter_mentions(milter, "spf") || milter_mentions(milter, "openarc"));
}

/* The first other milter on one side of Sealwax that `reinject`, which may be NULL, lacks. */
static const MtaMilter *find_other(const CheckContext *context, const MtaListener *listener,
                                   bool after, const MtaListener *reinject)
{
    const MtaMilter *ours = listener_our_milter(context, listener);
    bool is_after = false;

    for (size_t i = 0; i < listener->milters->len && listener_is_entry(context, listener); i++) {
        const MtaMilter *milter = listener->milters->pdata[i];

        if (milter == ours)
            is_after = true;
        else if (is_after == after && !only_authenticates(milter)
                 && (reinject == NULL || milter->socket == NULL
                     || mta_find_milter(reinject, milter->socket) == NULL))
            return milter;
    }
    return NULL;
}

static bool report_earlier(CheckContext *context, const MtaListener *listener)
{
    const MtaMilter *milter = find_other(context, listener, false, NULL);

    if (milter == NULL || context->settings->exit_stage)
        return false;
    check_report(context, SEVERITY_WARNING,
                 "for %s, %s comes before Sealwax, which is not told of recipients that it adds or "
                 "removes%s",
                 listener->name, milter->text,
                 context->mta->is_postfix ? ", and never sees mail that it quarantines" : "");
    check_fix(context, "%slet that milter only accept or refuse mail",
              context->mta->is_postfix ? FIX_SETUP : "");
    return true;
}

/* With two stages, entry_reinject calls the same milters for the copies. */
static bool report_later(CheckContext *context, const MtaListener *listener)
{
    const MtaListener *reinject = context->settings->exit_stage
        ? mta_find_listener(context->mta, context->settings->entry_reinject)
        : NULL;
    const MtaMilter *milter = find_other(context, listener, true, reinject);

    if (milter == NULL || !check_may_split(context)
        || (context->settings->exit_stage && (reinject == NULL || listener->is_command)))
        return false;
    check_report(context, SEVERITY_WARNING,
                 "for %s, %s comes after Sealwax, and what it refuses or quarantines may already "
                 "have left as a split copy",
                 listener->name, milter->text);
    if (reinject != NULL)
        check_fix(context, "add it to the milters of %s", reinject->name);
    else
        check_fix(context, "%sput milters that refuse mail before Sealwax",
                  context->mta->is_postfix ? FIX_SETUP : "");
    return true;
}

void check_milter_order(CheckContext *context)
{
    const MtaListener *listener;
    bool earlier = false;
    bool later = false;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        earlier = earlier || report_earlier(context, listener);
        later = later || report_later(context, listener);
    }
}

void check_hold(CheckContext *context)
{
    const MtaListener *listener;

    if (context->settings->exit_stage || !check_may_split(context))
        return;
    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        g_autofree char *cause = listener_is_entry(context, listener)
            ? actions_describe_first(context->mta, listener, IN_ANY_TABLE,
                                     context->mta->is_postfix ? "HOLD" : "QUARANTINE")
            : NULL;

        if (cause == NULL)
            continue;
        check_report(context, SEVERITY_WARNING,
                     "for %s, %s holds only one copy of a split message, and the others leave",
                     listener->name, cause);
        check_fix(context, "%shold mail before it reaches this MTA",
                  context->mta->is_postfix ? FIX_SETUP : "");
        return;
    }
}
