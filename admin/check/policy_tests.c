/* What the policy asks for, so that a check can keep silent about what cannot matter. */
#include "admin/check/context.h"

bool rule_has_must(const Rule *rule)
{
    return rule_requirements(rule) != 0;
}

const Rule *check_first_rule(const CheckContext *context, bool (*fits)(const Rule *rule))
{
    const GPtrArray *rules = context->table != NULL ? table_rules(context->table) : NULL;

    for (size_t i = 0; rules != NULL && i < rules->len; i++)
        if (fits(rules->pdata[i]))
            return rules->pdata[i];
    return NULL;
}

/* NULL matches only "*", so this finds the line for all other mail, or else the defaults. */
bool check_policy_has(const CheckContext *context, bool (*fits)(const Rule *rule))
{
    return context->table != NULL
        && (check_first_rule(context, fits) != NULL
            || fits(table_match(context->table, DIRECTION_OUT, NULL, NULL))
            || fits(table_match(context->table, DIRECTION_IN, NULL, NULL)));
}

bool rule_must_sign(const Rule *rule)
{
    return (rule_requirements(rule) & REQUIRE_SIGN) != 0;
}

bool rule_must_encrypt(const Rule *rule)
{
    return (rule_requirements(rule) & REQUIRE_ENCRYPT) != 0;
}

bool rule_may_sign(const Rule *rule)
{
    return rule->direction == DIRECTION_OUT && rule->sign != LEVEL_NONE;
}

bool rule_may_encrypt(const Rule *rule)
{
    return rule->direction == DIRECTION_OUT && (rule->encrypt != LEVEL_NONE || rule->requests);
}

bool rule_may_decrypt(const Rule *rule)
{
    return rule->direction == DIRECTION_IN && rule->decrypt != LEVEL_NONE;
}

bool check_may_split(const CheckContext *context)
{
    return context->settings->reinject != NULL && context->table != NULL
        && (check_policy_has(context, rule_may_encrypt)
            || check_policy_has(context, rule_may_decrypt) || table_rules(context->table)->len > 2);
}
