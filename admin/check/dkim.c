/* Checks that DKIM signs after Sealwax, every copy of our own mail, and no outsider's. */
#include "admin/check/routes.h"

/* The last DKIM signer, and whether it comes before `ours`, which may be NULL. */
static const MtaMilter *find_signer(const MtaListener *listener, const MtaMilter *ours,
                                    bool *before)
{
    *before = false;
    for (size_t i = listener != NULL ? listener->milters->len : 0; i-- > 0;) {
        const MtaMilter *milter = listener->milters->pdata[i];

        if (milter == ours)
            *before = true;
        else if (milter_may_sign_dkim(milter))
            return milter;
    }
    return NULL;
}

static const MtaMilter *any_signer(const MtaListener *listener)
{
    return find_signer(listener, NULL, &(bool){false});
}

static void check_copies(CheckContext *context, const MtaMilter *signer)
{
    const MtaListener *reinject = mta_find_listener(context->mta, context->settings->reinject);
    const MtaListener *tls = mta_find_listener(context->mta, context->settings->tls_reinject);
    const MtaListener *lacking = reinject != NULL && any_signer(reinject) == NULL ? reinject : tls;

    if (signer == NULL || lacking == NULL || any_signer(lacking) != NULL)
        return;
    check_report(context, SEVERITY_WARNING, "the %s copies of a message get no DKIM signature",
                 lacking == reinject ? "split" : "fallback=tls");
    check_fix(context, "make %s the one milter of %s", signer->text, lacking->name);
}

static void check_one_stage(CheckContext *context)
{
    const MtaListener *listener;
    const MtaMilter *working_signer = NULL;
    bool before;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        const MtaMilter *ours = listener_our_milter(context, listener);
        const MtaMilter *signer = ours != NULL ? find_signer(listener, ours, &before) : NULL;

        if (signer != NULL && before) {
            check_report(context, severity_of(milter_mentions(signer, "dkim")),
                         "for %s, %s comes before Sealwax, whose changes break a DKIM signature",
                         listener->name, signer->text);
            check_fix(context,
                      "put the DKIM signer after Sealwax; if this milter only "
                      "verifies, put \"verify\" in its name or its socket's");
            return;
        }
        working_signer = signer != NULL ? signer : working_signer;
    }
    check_copies(context, working_signer);
}

/* The signer to which this exit's mail goes by its content_filter or its request; or NULL. */
static const MtaMilter *find_later_signer(const CheckContext *context, const MtaListener *listener)
{
    g_autoptr(GArray) filters =
        actions_find(context->mta, listener, IN_MILTER_HEADER_CHECKS, "FILTER");

    for (size_t i = 0; i <= filters->len; i++) {
        g_autoptr(NextHop) hop = i < filters->len
            ? next_hop_of_action(context, &g_array_index(filters, TableAction, i))
            : next_hop_of(context, listener);

        if (hop->kind == HOP_LISTENER && any_signer(hop->listeners->pdata[0]) != NULL)
            return any_signer(hop->listeners->pdata[0]);
    }
    return NULL;
}

static bool signs_before_exit(const CheckContext *context, const MtaListener *listener)
{
    return any_signer(listener) != NULL && !listener_takes_finished_mail(context, listener);
}

static void report_no_later_signer(CheckContext *context)
{
    const MtaListener *early = listener_find(context, signs_before_exit);
    const MtaListener *reinject = mta_find_listener(context->mta, context->settings->reinject);

    if (any_signer(reinject) != NULL)
        check_report(context, SEVERITY_WARNING,
                     "the exit stage does not hand mail to %s, so %s signs only split copies",
                     reinject->name, any_signer(reinject)->text);
    else if (early != NULL)
        check_report(
            context, SEVERITY_WARNING,
            "%s sees mail only at %s, before the exit stage, whose changes break a DKIM signature",
            any_signer(early)->text, early->name);
    else
        return;
    check_fix(context,
              FIX_SETUP "name the signer in sealwax_reinject_milters, as in main-two-stages.cf; if "
                        "this milter only verifies, put \"verify\" in its socket's name");
}

static void check_two_stages(CheckContext *context, const MtaListener *listener)
{
    bool before;
    const MtaMilter *signer =
        find_signer(listener, listener_our_milter(context, listener), &before);

    if (signer != NULL && !before) {
        check_report(context, SEVERITY_WARNING,
                     "%s is on the exit, where all mail comes from this host, so it can sign an "
                     "outsider's mail that forges our From",
                     signer->text);
        check_fix(context, FIX_SETUP "make sure that OpenDKIM has the script not-inbound.lua");
    } else if ((signer = find_later_signer(context, listener)) == NULL) {
        report_no_later_signer(context);
    }
    check_copies(context, signer);
}

/* The signer takes the sendmail command for one of our own hosts. */
static void check_resubmission(CheckContext *context)
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        g_autoptr(NextHop) hop = next_hop_of(context, listener);

        for (size_t j = 0; j < hop->listeners->len; j++) {
            const MtaListener *back = hop->listeners->pdata[j];

            if (!back->is_command || any_signer(back) == NULL)
                continue;
            check_report(context, SEVERITY_WARNING,
                         "the filter of %s returns mail with sendmail, where %s can sign an "
                         "outsider's mail that forges our From",
                         listener->name, any_signer(back)->text);
            check_fix(context, FIX_SETUP "take the signer out of non_smtpd_milters");
            return;
        }
    }
}

void check_dkim(CheckContext *context)
{
    const MtaListener *last = listener_find(context, listener_is_last_stage);

    if (!context->settings->exit_stage)
        check_one_stage(context);
    else if (last != NULL)
        check_two_stages(context, last);
    if (context->settings->exit_stage)
        check_resubmission(context);
}
