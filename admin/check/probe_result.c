/* What came out of a probe. The signature is verified here, whatever the daemon says. */
#include "admin/check/probe_result.h"

#include "policy/common/probe_token.h"
#include "policy/common/ticket.h"
#include "smime/mime/verdict.h"

/* No path is validated: that may fetch, and a placeholder identity has no issuer. */
static Verdict *reach_verdict(CheckContext *context, const Entity *copy)
{
    VerdictOptions options = {.now = timestamp_now(),
                              .max_decompressed = context->settings->max_decompressed,
                              .legacy = true,
                              .any_sender = true};
    g_autoptr(GError) error = NULL;
    Verdict *verdict = verdict_reach(copy, &options, &error);

    if (verdict == NULL)
        check_fail(context, error, "correct that, and probe again");
    return verdict;
}

static bool check_ticket(CheckContext *context, const char *who, const Entity *copy)
{
    g_autofree char *problem = header_get(copy->header, FIELD_PROBE_NO_TICKET);

    /* What the entry stage would hold comes back from there, with its ticket. */
    if (header_find(copy->header, FIELD_TICKET) != NULL
        && header_find(copy->header, FIELD_PROBE_REFUSAL) == NULL)
        check_report(context, SEVERITY_ERROR, "the %s's test mail came out with its ticket", who);
    else if (problem != NULL)
        check_report(context, SEVERITY_ERROR,
                     "the %s's test mail reached the exit without a valid ticket: %s", who,
                     problem);
    else
        return true;
    check_fix(context,
              "let no filter between entry and exit remove " FIELD_TICKET
              ", or change From, Subject, Date or Message-ID");
    return false;
}

/* `what` is how it came out. */
static void report_not_signed(CheckContext *context, const ProbeSetup *setup, const char *what,
                              const char *reason)
{
    if (!setup->is_signable) {
        check_note(context, "an insider's mail through %s %s, as the policy says: %s",
                   setup->listener, what, reason);
        return;
    }
    check_report(context, severity_of(setup->has_identity),
                 "an insider's mail from %s through %s %s: %s", address_text(setup->author),
                 setup->listener, what, reason);
    check_fix(context,
              setup->has_identity ? "see \"sealwax explain\", and the daemon's log"
                                  : "import or issue an identity, and probe again");
}

void probe_judge_insider(CheckContext *context, const ProbeSetup *setup, const Entity *copy)
{
    g_autofree char *refusal = header_get(copy->header, FIELD_PROBE_REFUSAL);
    g_autofree char *reason = header_get(copy->header, FIELD_PROBE_UNSIGNED);
    g_autoptr(Verdict) verdict =
        check_ticket(context, "insider", copy) ? reach_verdict(context, copy) : NULL;

    if (verdict == NULL)
        return;
    if (refusal != NULL) {
        report_not_signed(context, setup, "was refused", refusal);
    } else if (verdict->unwrapped->sealed) {
        check_note(context, "an insider's mail through %s came out encrypted", setup->listener);
    } else if (verdict->signature == NULL) {
        report_not_signed(context, setup, "came out unsigned",
                          reason != NULL ? reason : "it has no signature");
    } else if (verdict->signature->status > SIGNATURE_UNTRUSTED) {
        check_report(context, SEVERITY_ERROR, "an insider's mail came out with a bad signature: %s",
                     verdict->signature->reason);
        check_fix(context, "import the identity of %s again", address_text(setup->author));
    } else {
        check_note(context, "an insider's mail from %s through %s came out signed%s",
                   address_text(setup->author), setup->listener,
                   setup->has_identity
                       ? ""
                       : ", with a placeholder for the identity that real mail would be issued");
    }
}

void probe_judge_outsider(CheckContext *context, const ProbeSetup *setup, const Entity *copy)
{
    g_autofree char *refusal = header_get(copy->header, FIELD_PROBE_REFUSAL);
    g_autoptr(Verdict) verdict =
        check_ticket(context, "outsider", copy) ? reach_verdict(context, copy) : NULL;

    if (verdict == NULL)
        return;
    if (refusal != NULL) {
        check_note(context, "an outsider's mail that forges our From was stopped: %s", refusal);
    } else if (verdict->signature != NULL
               || annotations_say_pass(context->settings, copy->header)) {
        check_report(context, SEVERITY_ERROR,
                     "an outsider's mail through %s that forges our From came out %s",
                     setup->listener,
                     verdict->signature != NULL ? "signed" : "with its forged smime=pass");
        check_fix(context,
                  "reload Sealwax, and see that trusted_networks and authserv_id are right");
    } else {
        check_note(context,
                   "an outsider's mail through %s that forges our From came out unsigned, and "
                   "without its forged smime=pass",
                   setup->listener);
    }
}
