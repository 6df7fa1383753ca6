/* From each recipient's form to the copies of a message. */
#include "policy/common/inbound_mark.h"
#include "policy/inbound/context.h"
#include "smime/mime/deliver.h"

static gboolean form_equal(const void *one, const void *other)
{
    const InboundForm *a = one;
    const InboundForm *b = other;

    return a->depth == b->depth && a->strip == b->strip && a->tag == b->tag && a->hold == b->hold;
}

/*
 * Gives all who are held, or all who are not, one form. It decrypts for nobody who lacks the key,
 * and takes away nothing that someone expects.
 */
static void share_form(InboundForm *forms, size_t count, bool hold)
{
    InboundForm common = {.depth = SIZE_MAX, .strip = true, .hold = hold};

    for (size_t i = 0; i < count; i++) {
        if (forms[i].hold != hold)
            continue;
        common.depth = MIN(common.depth, forms[i].depth);
        common.strip &= forms[i].strip;
        common.tag |= forms[i].tag;
    }
    for (size_t i = 0; i < count; i++)
        if (forms[i].hold == hold)
            forms[i] = common;
}

static bool one_form_suits_all(const InboundContext *job, const InboundForm *forms)
{
    for (size_t i = 0; i < job->outcome->decision_count; i++) {
        Demand unmet = inbound_unmet(job->outcome->decisions[i].rule, job->verdicts[forms->depth]);

        if (forms[i].hold != forms->hold || (!forms->hold && unmet != DEMAND_MET))
            return false;
    }
    return true;
}

static Copy *make_copy(const InboundContext *job, const InboundForm *form, GError **error)
{
    Entity *message = job->verifying || form->depth > 0
        ? verdict_deliver(job->verdicts[form->depth], job->message, form->strip, error)
        : entity_copy(job->message);

    if (message == NULL)
        return NULL;
    inbound_annotate(job, form, message);
    inbound_mark_add(job->gateway, message);
    return outcome_add_copy(job->outcome, message);
}

/* `made` has the form of each copy so far. */
static bool place(const InboundContext *job, const Decision *decision, const InboundForm *form,
                  GPtrArray *made, GError **error)
{
    Outcome *outcome = job->outcome;
    guint index;

    if (!g_ptr_array_find_with_equal_func(made, form, form_equal, &index)) {
        if (make_copy(job, form, error) == NULL)
            return false;
        index = made->len;
        g_ptr_array_add(made, (InboundForm *)form);
    }
    g_ptr_array_add(((Copy *)outcome->copies->pdata[index])->recipients,
                    (Recipient *)decision->recipient);
    if (form->hold && outcome->quarantine == NULL)
        outcome->quarantine = g_strconcat(
            "the message ",
            inbound_demand_text(inbound_unmet(decision->rule, job->verdicts[form->depth])), NULL);
    return true;
}

static bool place_all(const InboundContext *job, const InboundForm *forms, bool hold,
                      GPtrArray *made, GError **error)
{
    for (size_t i = 0; i < job->outcome->decision_count; i++)
        if (forms[i].hold == hold
            && !place(job, &job->outcome->decisions[i], &forms[i], made, error))
            return false;
    return true;
}

bool inbound_make_copies(const InboundContext *job, InboundForm *forms, GError **error)
{
    g_autoptr(GPtrArray) made = g_ptr_array_new();
    size_t count = job->outcome->decision_count;

    /* The MTA can hold only the first copy. */
    share_form(forms, count, true);
    if (!gateway_can_split(job->gateway, job->envelope)) {
        share_form(forms, count, false);
        if (!one_form_suits_all(job, forms)) {
            outcome_refuse(job->outcome, "4.3.5",
                           "the recipients need different copies of this message, so \"reinject\" "
                           "must be set in the S/MIME gateway's settings");
            return true;
        }
    }
    return place_all(job, forms, true, made, error) && place_all(job, forms, false, made, error);
}
