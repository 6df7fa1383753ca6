/* Grouping the recipients of inbound mail by form, and making one copy for each group. */
#include "policy/common/inbound_mark.h"
#include "policy/common/ticket.h"
#include "policy/inbound/context.h"
#include "smime/mime/deliver.h"

static gboolean form_equal(const void *one, const void *other)
{
    const InboundForm *a = one;
    const InboundForm *b = other;

    return a->depth == b->depth && a->strict == b->strict
        && a->strip_signature == b->strip_signature && a->tag_subject == b->tag_subject
        && a->quarantine == b->quarantine;
}

/*
 * Gives one form to all recipients who are quarantined, or to all who are not. It decrypts no
 * deeper than every one of them may, and removes the signature only if all their rules say so.
 */
static void merge_forms(InboundForm *forms, size_t count, bool quarantine)
{
    InboundForm common = {.depth = SIZE_MAX, .strip_signature = true, .quarantine = quarantine};

    for (size_t i = 0; i < count; i++) {
        if (forms[i].quarantine != quarantine)
            continue;
        if (forms[i].depth < common.depth)
            common.strict = false;
        common.depth = MIN(common.depth, forms[i].depth);
        common.strict |= forms[i].strict && forms[i].depth == common.depth;
        common.strip_signature &= forms[i].strip_signature;
        common.tag_subject |= forms[i].tag_subject;
    }
    for (size_t i = 0; i < count; i++)
        if (forms[i].quarantine == quarantine)
            forms[i] = common;
}

static bool one_form_satisfies_all(const InboundContext *context, const InboundForm *forms)
{
    for (size_t i = 0; i < context->outcome->decision_count; i++) {
        UnmetRequirement unmet = inbound_find_unmet(context->outcome->decisions[i].rule,
                                                    inbound_verdict(context, forms));

        if (forms[i].quarantine != forms->quarantine || (!forms->quarantine && unmet != UNMET_NONE))
            return false;
    }
    return true;
}

/* A copy that goes to `reinject` may never reach the exit, so it gets no ticket. */
static void prepare_for_exit(const InboundContext *context, const InboundForm *form, Copy *copy)
{
    bool is_split = context->outcome->copies->len > 1;
    Ticket ticket = {
        .origin = ORIGIN_INBOUND,
        .flags = (form->depth > 0 ? TICKET_DECRYPTED : 0U) | (form->quarantine ? TICKET_HELD : 0U),
        .met = inbound_requirements_met(inbound_verdict(context, form)),
        .client = context->envelope->client.address,
    };

    if (form->depth > 0)
        context->outcome->dsn_return = DSN_RETURN_HEADERS;
    if (context->gateway->settings->entry_reinject != NULL)
        copy->route = ROUTE_ENTRY_REINJECT;
    else if (is_split)
        return;
    if (context->outcome->decision_count == 1)
        ticket.client = NULL;
    ticket_add(context->gateway, &ticket, copy->message->header);
}

static Copy *make_copy(const InboundContext *context, const InboundForm *form, GError **error)
{
    bool signature_removed = false;
    Entity *message = context->verifying || form->depth > 0
        ? verdict_deliver_readable(inbound_verdict(context, form), context->message,
                                   form->strip_signature, &signature_removed, error)
        : entity_copy(context->message);

    if (message == NULL)
        return NULL;
    inbound_annotate(context, form, signature_removed, message);
    inbound_mark_add(context->gateway, message);

    Copy *copy = outcome_add_copy(context->outcome, message);

    if (context->envelope->stage == STAGE_ENTRY)
        prepare_for_exit(context, form, copy);
    return copy;
}

/* `copy_forms` has the form of each copy that has been made. */
static bool assign_to_copy(const InboundContext *context, const Decision *decision,
                           const InboundForm *form, GPtrArray *copy_forms, GError **error)
{
    Outcome *outcome = context->outcome;
    guint index;

    if (!g_ptr_array_find_with_equal_func(copy_forms, form, form_equal, &index)) {
        if (make_copy(context, form, error) == NULL)
            return false;
        index = copy_forms->len;
        g_ptr_array_add(copy_forms, (InboundForm *)form);
    }
    g_ptr_array_add(((Copy *)outcome->copies->pdata[index])->recipients,
                    (Recipient *)decision->recipient);
    if (form->quarantine && outcome->quarantine == NULL)
        outcome->quarantine = g_strconcat(
            "the message ",
            inbound_unmet_text(inbound_find_unmet(decision->rule, inbound_verdict(context, form))),
            NULL);
    return true;
}

/*
 * At the entry, the copy with the most plaintext comes first. It stays in the MTA's transaction,
 * which is certain to lead to the scanners and the exit.
 */
static bool assign_all_to_copies(const InboundContext *context, const InboundForm *forms,
                                 bool quarantine, GPtrArray *copy_forms, GError **error)
{
    bool by_depth = context->envelope->stage == STAGE_ENTRY;

    for (size_t depth = by_depth ? context->max_depth + 1 : 1; depth-- > 0;)
        for (size_t i = 0; i < context->outcome->decision_count; i++)
            if (forms[i].quarantine == quarantine && (!by_depth || forms[i].depth == depth)
                && !assign_to_copy(context, &context->outcome->decisions[i], &forms[i], copy_forms,
                                   error))
                return false;
    return true;
}

bool inbound_make_copies(const InboundContext *context, InboundForm *forms, GError **error)
{
    g_autoptr(GPtrArray) copy_forms = g_ptr_array_new();
    size_t count = context->outcome->decision_count;

    /* The MTA can quarantine only the first copy. */
    merge_forms(forms, count, true);
    if (!gateway_can_split(context->gateway, context->envelope)) {
        merge_forms(forms, count, false);
        if (!one_form_satisfies_all(context, forms)) {
            outcome_refuse(context->outcome, "4.3.5",
                           "the recipients need different copies of this message, so \"reinject\" "
                           "must be set in the S/MIME gateway's settings");
            return true;
        }
    }
    return assign_all_to_copies(context, forms, true, copy_forms, error)
        && assign_all_to_copies(context, forms, false, copy_forms, error);
}
