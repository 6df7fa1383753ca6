/* Writing the policy lines that `sealwax report` suggests. */
#include "policy/table/recommendations.h"

#define PATTERN_WORDS 3 /* direction, sender and recipient */

/* A local part that no line names, so that the lines for whole domains decide. */
static char *anyone_at(const char *domain)
{
    return g_strconcat("any-one-at-all@", domain != NULL ? domain : "invalid", NULL);
}

static const Rule *find_current(const PolicyTable *table, const Settings *settings,
                                const Traffic *traffic)
{
    g_autofree char *ours = anyone_at(settings->domains[0]);
    g_autofree char *theirs = anyone_at(traffic->domain);
    g_autoptr(Address) sender = address_parse(traffic->outbound ? ours : theirs, NULL);
    g_autoptr(Address) recipient = address_parse(traffic->outbound ? theirs : ours, NULL);

    return table_match(table, traffic->outbound ? DIRECTION_OUT : DIRECTION_IN, sender, recipient);
}

/*
 * Our own signatures say nothing about a partner, and anyone can send encrypted mail in a partner's
 * name. So neither alone justifies a line.
 */
static GPtrArray *list_requirements(const Traffic *traffic, const Rule *rule)
{
    bool always_signed = traffic->with_signature == traffic->accepted;
    bool always_encrypted = traffic->encrypted == traffic->accepted;
    GPtrArray *requirements = g_ptr_array_new();

    if (traffic->outbound && always_encrypted && rule->encrypt != LEVEL_MUST) {
        if (always_signed)
            g_ptr_array_add(requirements, (char *)"sign=must");
        g_ptr_array_add(requirements, (char *)"encrypt=must");
    }
    if (!traffic->outbound && always_signed) {
        if (rule->verify != LEVEL_MUST)
            g_ptr_array_add(requirements, (char *)"verify=must");
        if (always_encrypted && !rule->require_encryption)
            g_ptr_array_add(requirements, (char *)"require_encryption=yes");
    }
    return requirements;
}

static gboolean is_same_option(const void *a, const void *b)
{
    size_t len = strcspn(a, "=");

    return len == strcspn(b, "=") && g_ascii_strncasecmp(a, b, len) == 0;
}

static void add_settings(GString *line, const Rule *rule, GPtrArray *requirements)
{
    g_auto(GStrv) words = g_strsplit(rule->line > 0 ? rule->text : "", " ", 0);

    for (size_t i = 0; i < requirements->len; i++)
        g_string_append_printf(line, " %s", (const char *)requirements->pdata[i]);
    for (size_t i = PATTERN_WORDS; i < g_strv_length(words); i++)
        if (!g_ptr_array_find_with_equal_func(requirements, words[i], is_same_option, NULL))
            g_string_append_printf(line, " %s", words[i]);
}

char *recommend_rule(const PolicyTable *table, const Settings *settings, const Traffic *traffic,
                     const Rule **current)
{
    const Rule *rule = *current = find_current(table, settings, traffic);
    g_autoptr(GPtrArray) requirements = list_requirements(traffic, rule);
    g_autoptr(GString) line = g_string_new(NULL);

    if (traffic->accepted == 0 || requirements->len == 0)
        return NULL;
    if (traffic->outbound)
        g_string_printf(line, "out %s *@%s", rule->line > 0 ? rule->sender : "*", traffic->domain);
    else
        g_string_printf(line, "in *@%s %s", traffic->domain,
                        rule->line > 0 ? rule->recipient : "*");
    add_settings(line, rule, requirements);

    /* Some domains, such as an address literal, cannot be written as a pattern. */
    g_autoptr(Rule) parsed = rule_parse(line->str, 0, NULL);

    return parsed != NULL ? g_strdup(line->str) : NULL;
}
