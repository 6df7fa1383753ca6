/* Correspondents to whom mail can no longer be encrypted. It fetches nothing. */
#include "admin/check/context.h"
#include "policy/outbound/recipient_key.h"
#include "policy/table/pattern.h"
#include "store/correspondents.h"
#include "store/owner.h"

#define PARTNERS_SHOWN_MAX 100

/* Of Address: one sender for each pattern that an encrypting line has. */
static GPtrArray *list_senders(const CheckContext *context)
{
    const GPtrArray *rules = table_rules(context->table);
    g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);
    GPtrArray *senders = address_list_new();

    for (size_t i = 0; i < rules->len; i++) {
        const Rule *rule = rules->pdata[i];
        const char *pattern = strcmp(rule->sender, PATTERN_ANY) == 0 ? PATTERN_LOCAL : rule->sender;

        if (rule->encrypt != LEVEL_NONE && g_hash_table_add(seen, (char *)pattern))
            g_ptr_array_extend_and_steal(senders, pattern_samples(pattern, context->settings));
    }
    return senders;
}

/* A line that encrypts to this address, preferably one with "may"; or NULL. */
static const Rule *find_rule(const CheckContext *context, const GPtrArray *senders,
                             const Address *to)
{
    const Rule *must = NULL;

    for (size_t i = 0; i < senders->len; i++) {
        const Rule *rule = table_match(context->table, DIRECTION_OUT, senders->pdata[i], to);

        if (rule->encrypt == LEVEL_MAY)
            return rule;
        if (rule->encrypt == LEVEL_MUST)
            must = rule;
    }
    return must;
}

static bool check_partner(CheckContext *context, KeyQuery *query, const GPtrArray *senders,
                          const char *owner, size_t *count, GError **error)
{
    g_autofree char *pattern = g_strconcat(owner_is_domain(owner) ? "*" : "", owner, NULL);
    g_autoptr(GPtrArray) samples = pattern_samples(pattern, context->settings);
    const Rule *rule = samples->len > 0 ? find_rule(context, senders, samples->pdata[0]) : NULL;
    g_auto(RecipientKey) key = {0};

    if (rule == NULL)
        return true;
    query->legacy = rule_allows_legacy(rule, context->settings->trust.legacy);
    if (!recipient_key_find(query, samples->pdata[0], &key, error))
        return false;
    if (key.no_key_reason == NULL || (*count)++ >= PARTNERS_SHOWN_MAX)
        return true;
    check_report(context, SEVERITY_WARNING, "mail to %s %s under %s:%u: %s", pattern,
                 rule->encrypt == LEVEL_MAY ? "leaves in clear" : "is refused",
                 context->settings->policy, rule->line, key.no_key_reason);
    check_fix(context,
              "get a usable certificate or a signed message, or \"sealwax trust pin\" a "
              "self-signed one; \"sealwax cert remove\" ends this warning");
    return true;
}

static bool check_all(CheckContext *context, size_t *count, GError **error)
{
    g_autoptr(GPtrArray) senders = list_senders(context);
    g_autoptr(Trust) trust = check_trust_offline(
        context, MIN(context->settings->trust.revocation, REVOCATION_SOFT), error);
    g_autoptr(GPtrArray) records =
        trust != NULL ? correspondents_list(context->store, NULL, error) : NULL;
    KeyQuery query = {context->settings, context->store, trust, .now = timestamp_now()};
    const char *last = "";

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const char *owner = ((const Correspondent *)records->pdata[i])->owner;

        if (strcmp(owner, last) != 0
            && !check_partner(context, &query, senders, owner, count, error))
            return false;
        last = owner;
    }
    return records != NULL;
}

void check_partners(CheckContext *context)
{
    g_autoptr(GError) error = NULL;
    size_t count = 0;

    if (!check_all(context, &count, &error)) {
        check_fail(context, error, "check that the store's database is up and undamaged");
    } else if (count > PARTNERS_SHOWN_MAX) {
        check_report(context, SEVERITY_WARNING, "%zu more partners have no usable certificate",
                     count - PARTNERS_SHOWN_MAX);
        check_fix(context, "fix those above, and check again");
    }
}
