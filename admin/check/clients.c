/* The check for policy lines whose mail Thunderbird cannot read. */
#include "admin/check/context.h"

/* tests/interop/test_thunderbird.py compares this with what Thunderbird does. */
static const struct {
    const char *setting;
    const char *replacement;
} unreadable[] = {
    /* clang-format off */
    {"cipher=aes-128-gcm",       "cipher=aes-128-cbc"},
    {"cipher=aes-192-gcm",       "cipher=aes-192-cbc"},
    {"cipher=aes-256-gcm",       "cipher=aes-256-cbc"},
    {"cipher=chacha20-poly1305", "cipher=aes-256-cbc"},
    {"compress=yes",             "compress=no"},
    /* clang-format on */
};

static void check_setting(CheckContext *context, const Rule *rule, const char *name,
                          const char *value)
{
    g_autofree char *setting = g_strconcat(name, "=", value, NULL);

    for (size_t i = 0; i < G_N_ELEMENTS(unreadable); i++) {
        if (strcmp(setting, unreadable[i].setting) != 0)
            continue;
        check_report(context, SEVERITY_WARNING, "%s:%u: Thunderbird cannot read mail with %s",
                     context->settings->policy, rule->line, setting);
        check_fix(context, "write %s, unless all of that line's recipients are known to read it",
                  unreadable[i].replacement);
    }
}

static void check_triple_wrap(CheckContext *context, const Rule *rule)
{
    if (rule->format != FORMAT_OPAQUE || !rule->triple_wrap || !rule_may_sign(rule)
        || !rule_may_encrypt(rule))
        return;
    check_report(context, SEVERITY_WARNING,
                 "%s:%u: Thunderbird 140 cannot read mail with both format=opaque and triple_wrap",
                 context->settings->policy, rule->line);
    check_fix(context,
              "write format=detached, unless all of that line's recipients are known to read it");
}

void check_clients(CheckContext *context)
{
    const GPtrArray *rules = table_rules(context->table);

    for (size_t i = 0; i < rules->len; i++) {
        const Rule *rule = rules->pdata[i];
        bool may_encrypt = rule->encrypt != LEVEL_NONE || rule->requests;

        if (rule->cipher != NULL && may_encrypt)
            check_setting(context, rule, "cipher", rule->cipher->name);
        if (rule->compress && (may_encrypt || rule->sign != LEVEL_NONE))
            check_setting(context, rule, "compress", "yes");
        check_triple_wrap(context, rule);
    }
}
