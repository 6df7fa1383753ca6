/* Grouping recipients into copies, or finding one form for all when there can be only one. */
#include "policy/outbound/context.h"

static void group_free(void *pointer)
{
    CopyGroup *group = pointer;

    g_ptr_array_unref(group->plans);
    g_free(group);
}

static CopyGroup *add_group(GPtrArray *groups, OutboundForm form)
{
    CopyGroup *group = g_new(CopyGroup, 1);

    *group = (CopyGroup){.form = form, .plans = g_ptr_array_new()};
    g_ptr_array_add(groups, group);
    return group;
}

static unsigned key_management_of_plan(const RecipientPlan *plan)
{
    return plan->form.cipher != NULL ? key_management_of(outbound_cms_recipient(plan)) : 0;
}

static void group_add_plan(CopyGroup *group, RecipientPlan *plan)
{
    g_ptr_array_add(group->plans, plan);
    group->key_management |= key_management_of_plan(plan);
}

static bool can_share_envelope(unsigned key_management)
{
    return !key_management_conflicts(key_management, key_management);
}

/* Bcc disclosure: everyone who gets an encrypted copy can read its RecipientInfos. */
static bool needs_own_copy(const RecipientPlan *plan)
{
    return plan->is_bcc && plan->form.cipher != NULL;
}

static bool can_join(const RecipientPlan *plan, const CopyGroup *group)
{
    const RecipientPlan *member = group->plans->pdata[0];

    return form_equal(&plan->form, &group->form) && !needs_own_copy(member)
        && plan->decision->is_held == member->decision->is_held
        && can_share_envelope(group->key_management | key_management_of_plan(plan));
}

/* The first copy stays in the MTA's transaction. Only it can be held, and it cannot demand TLS. */
static int group_rank(const void *pointer)
{
    const CopyGroup *group = *(CopyGroup *const *)pointer;

    if (((const RecipientPlan *)group->plans->pdata[0])->decision->is_held)
        return 0;
    return group->form.uses_tls ? 2 : 1;
}

static int compare_groups(const void *a, const void *b)
{
    return group_rank(a) - group_rank(b);
}

static bool needs_reinject(const OutboundContext *context, const GPtrArray *groups)
{
    return groups->len > 1
        && (context->envelope->splitting == SPLIT_NEVER
            || !((const CopyGroup *)groups->pdata[1])->form.uses_tls);
}

static GPtrArray *group_by_form(const OutboundContext *context)
{
    GPtrArray *groups = g_ptr_array_new_with_free_func(group_free);

    for (size_t i = 0; i < context->outcome->decision_count; i++) {
        RecipientPlan *plan = &context->plans[i];
        CopyGroup *target = NULL;

        for (size_t j = 0; j < groups->len && target == NULL && !needs_own_copy(plan); j++)
            if (can_join(plan, groups->pdata[j]))
                target = groups->pdata[j];
        group_add_plan(target != NULL ? target : add_group(groups, plan->form), plan);
    }
    g_ptr_array_sort(groups, compare_groups);
    return groups;
}

static bool accepts_cipher(const RecipientPlan *plan, const CipherAlg *cipher)
{
    if (plan->decision->rule->cipher != NULL)
        return cipher == plan->decision->rule->cipher;
    return !cipher->authenticated || g_ptr_array_find(plan->key.ciphers, cipher, NULL);
}

/* A "may" can fall back to less protection. A "must", a "none" and a line's options cannot. */
static bool form_satisfies_rule(const OutboundContext *context, const OutboundForm *form,
                                const RecipientPlan *plan)
{
    if (plan->form.uses_tls || plan->decision->is_held)
        return false;
    if (plan->decision->is_local_delivery)
        return !form->sign && form->cipher == NULL;

    const Rule *rule = plan->decision->rule;
    OutboundForm own = form_from_rule(context, rule, form->sign, form->cipher);

    /* An invitation is better signed for all than deferred, if someone requires the signature. */
    bool may_sign = plan->form.sign || (plan->is_unsigned_invitation && context->any_must_sign);

    if (form->sign ? !may_sign : plan->must_sign)
        return false;
    if (form->cipher != NULL ? plan->form.cipher == NULL || !accepts_cipher(plan, form->cipher)
                             : plan->must_encrypt)
        return false;
    if (rule->digest == NULL)
        own.digest = form->digest;
    own.compress &= form->compress;
    return form_equal(&own, form);
}

static bool is_same_key(const RecipientKey *a, const RecipientKey *b)
{
    return a->cert != NULL && b->cert != NULL && cert_equal(a->cert, b->cert);
}

/* A Bcc recipient is not disclosed by a certificate that others use too, such as a domain's. */
static bool would_disclose_bcc(const OutboundContext *context)
{
    size_t count = context->outcome->decision_count;
    g_autoptr(GHashTable) visible = g_hash_table_new(g_str_hash, g_str_equal);
    bool one_key = true;

    for (size_t i = 0; i < count; i++) {
        const RecipientPlan *plan = &context->plans[i];

        one_key = one_key && is_same_key(&plan->key, &context->plans[0].key);
        if (!plan->is_bcc && plan->key.cert != NULL)
            g_hash_table_add(visible, (char *)cert_fingerprint(plan->key.cert));
    }
    for (size_t i = 0; i < count && !one_key; i++) {
        const Cert *cert = context->plans[i].key.cert;

        if (context->plans[i].is_bcc
            && (cert == NULL || !g_hash_table_contains(visible, cert_fingerprint(cert))))
            return true;
    }
    return false;
}

/* Tries the options of each recipient's rule, until one form satisfies all recipients. */
static bool find_form_among_rules(const OutboundContext *context, bool sign,
                                  const CipherAlg *cipher, OutboundForm *form)
{
    size_t count = context->outcome->decision_count;
    g_autoptr(GHashTable) tried = g_hash_table_new(NULL, NULL);

    for (size_t i = 0; i < count; i++) {
        const Rule *rule = context->plans[i].decision->rule;
        size_t satisfied = 0;

        if (!g_hash_table_add(tried, GUINT_TO_POINTER(rule->line)))
            continue;
        *form = form_from_rule(context, rule, sign, cipher);
        while (satisfied < count && form_satisfies_rule(context, form, &context->plans[satisfied]))
            satisfied++;
        if (satisfied == count)
            return true;
    }
    return false;
}

/* Prefers a form that is encrypted to one that is only signed. */
static bool find_common_form(const OutboundContext *context, const GPtrArray *groups,
                             OutboundForm *form)
{
    g_autoptr(GPtrArray) ciphers = g_ptr_array_new();
    unsigned key_management = 0;

    for (size_t i = 0; i < groups->len; i++) {
        const CopyGroup *group = groups->pdata[i];
        const CipherAlg *cipher = group->form.cipher;

        key_management |= group->key_management;
        if (cipher != NULL && !g_ptr_array_find(ciphers, cipher, NULL))
            g_ptr_array_add(ciphers, (CipherAlg *)cipher);
    }
    g_ptr_array_add(ciphers, (CipherAlg *)form_fallback_cipher());
    if (would_disclose_bcc(context) || !can_share_envelope(key_management))
        g_ptr_array_set_size(ciphers, 0);
    for (int sign = 1; sign >= 0; sign--)
        for (size_t i = 0; i < ciphers->len; i++)
            if (find_form_among_rules(context, sign, ciphers->pdata[i], form))
                return true;
    return find_form_among_rules(context, true, NULL, form)
        || find_form_among_rules(context, false, NULL, form);
}

GPtrArray *outbound_split(OutboundContext *context)
{
    g_autoptr(GPtrArray) groups = group_by_form(context);
    OutboundForm form;

    if (!needs_reinject(context, groups) || gateway_can_split(context->gateway, context->envelope))
        return g_steal_pointer(&groups);
    if (!find_common_form(context, groups, &form)) {
        outcome_refuse(context->outcome, "4.3.5",
                       "the recipients need different copies; send to them separately, or have the"
                       " administrator set \"reinject\" in sealwax.conf");
        return NULL;
    }
    g_ptr_array_set_size(groups, 0);

    CopyGroup *all = add_group(groups, form);

    for (size_t i = 0; i < context->outcome->decision_count; i++) {
        RecipientPlan *plan = &context->plans[i];

        group_add_plan(all, plan);
        if (form_equal(&form, &plan->form))
            continue;
        decision_note(plan->decision, "without \"reinject\", all recipients get one form");
        outcome_set_log_field(context->outcome, "one_form", "reinject is not set");
    }
    return g_steal_pointer(&groups);
}
