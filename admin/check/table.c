/* Checks of the policy table: lines that never match, and lines that shadow a later "must". */
#include "admin/check/context.h"
#include "policy/table/addresses.h"
#include "policy/table/pattern.h"

#define SHADOWS_SHOWN_MAX 5 /* for one line */

/* A line, with pattern_samples() of its two patterns. */
typedef struct {
    const Rule *rule;
    GPtrArray *senders;
    GPtrArray *recipients;
} SampledRule;

static void sampled_rule_clear(void *pointer)
{
    SampledRule *line = pointer;

    g_ptr_array_unref(line->senders);
    g_ptr_array_unref(line->recipients);
}

/* An earlier line that takes the line's mail, if none is left for the line; or else NULL. */
static const Rule *find_full_shadow(const CheckContext *context, const SampledRule *line)
{
    const Rule *match = NULL;

    for (size_t i = 0; i < line->senders->len; i++) {
        for (size_t j = 0; j < line->recipients->len; j++) {
            match = table_match(context->table, line->rule->direction, line->senders->pdata[i],
                                line->recipients->pdata[j]);
            if (match->line == 0 || match->line >= line->rule->line)
                return NULL;
        }
    }
    return match;
}

static size_t count_matches(const char *pattern, const GPtrArray *samples, const Settings *settings,
                            GPtrArray *matched)
{
    size_t count = 0;

    for (size_t i = 0; i < samples->len; i++) {
        g_autoptr(Address) mailbox = samples->pdata[i] != NULL
            ? addresses_strip_extension(samples->pdata[i], settings)
            : NULL;

        if (!pattern_matches(pattern, samples->pdata[i], settings)
            && (mailbox == NULL || !pattern_matches(pattern, mailbox, settings)))
            continue;
        count++;
        if (matched != NULL)
            g_ptr_array_add(matched, samples->pdata[i]);
    }
    return count;
}

/* Whether the earlier line decides for some mail that the later one matches. */
static bool takes_mail_of(const CheckContext *context, const SampledRule *earlier,
                          const SampledRule *later)
{
    const Settings *settings = context->settings;
    g_autoptr(GPtrArray) senders = g_ptr_array_new();
    g_autoptr(GPtrArray) recipients = g_ptr_array_new();

    count_matches(later->rule->sender, earlier->senders, settings, senders);
    count_matches(earlier->rule->sender, later->senders, settings, senders);
    count_matches(later->rule->recipient, earlier->recipients, settings, recipients);
    count_matches(earlier->rule->recipient, later->recipients, settings, recipients);
    for (size_t i = 0; i < senders->len; i++)
        for (size_t j = 0; j < recipients->len; j++)
            if (table_match(context->table, later->rule->direction, senders->pdata[i],
                            recipients->pdata[j])
                == earlier->rule)
                return true;
    return false;
}

static bool states(const Rule *rule, Requirement requirement)
{
    const char *setting = requirement_setting(requirement);
    g_autofree char *word = g_strdup_printf(" %.*s=", (int)strcspn(setting, "="), setting);

    return strcasestr(rule->text, word) != NULL;
}

/* On our side of a line, "*" matches little more than "local" does. */
static bool takes_all_own_mail(const Settings *settings, const Rule *earlier, const Rule *later)
{
    const char *patterns[][2] = {{earlier->sender, later->sender},
                                 {earlier->recipient, later->recipient}};
    size_t ours = later->direction == DIRECTION_OUT ? 0 : 1;

    for (size_t i = 0; i < G_N_ELEMENTS(patterns); i++) {
        bool narrowed = i == ours && strcmp(patterns[i][1], PATTERN_ANY) == 0;
        g_autoptr(GPtrArray) samples =
            pattern_samples(narrowed ? PATTERN_LOCAL : patterns[i][1], settings);

        if (count_matches(patterns[i][0], samples, settings, NULL) < samples->len)
            return false;
    }
    return true;
}

/* A line for a part of the later one's mail that states the weaker setting is an exception. */
static bool is_exception(const Settings *settings, const SampledRule *earlier, const Rule *later,
                         Requirement requirement)
{
    return states(earlier->rule, requirement) && !takes_all_own_mail(settings, earlier->rule, later)
        && count_matches(later->sender, earlier->senders, settings, NULL) == earlier->senders->len
        && count_matches(later->recipient, earlier->recipients, settings, NULL)
        == earlier->recipients->len;
}

/* The later line's requirements that the earlier one drops, as settings; or NULL. */
static char *list_dropped(const CheckContext *context, const SampledRule *earlier,
                          const SampledRule *later)
{
    unsigned dropped = rule_requirements(later->rule) & ~rule_requirements(earlier->rule);

    if (dropped == 0 || earlier->rule->direction != later->rule->direction
        || !takes_mail_of(context, earlier, later))
        return NULL;

    g_autoptr(GString) list = g_string_new(NULL);

    for (unsigned bit = 1; bit <= REQUIREMENT_LAST; bit <<= 1)
        if ((dropped & bit) != 0 && !is_exception(context->settings, earlier, later->rule, bit))
            g_string_append_printf(list, " %s", requirement_setting(bit));
    return list->len > 0 ? g_strdup(list->str + 1) : NULL;
}

static void check_partial_shadows(CheckContext *context, const SampledRule *lines, size_t index)
{
    const Rule *rule = lines[index].rule;
    size_t shown = 0;

    for (size_t i = 0; i < index && shown < SHADOWS_SHOWN_MAX && rule_has_must(rule); i++) {
        const Rule *earlier = lines[i].rule;
        g_autofree char *dropped = list_dropped(context, &lines[i], &lines[index]);

        if (dropped == NULL)
            continue;
        shown++;
        check_report(context, SEVERITY_WARNING,
                     "%s:%u: %s does not hold for mail that line %u matches first (%s)",
                     context->settings->policy, rule->line, dropped, earlier->line, earlier->text);
        check_fix(context,
                  "add %s to line %u, or move that line below line %u; for an exception, write "
                  "a line for just that mail, with the weaker setting spelled out",
                  dropped, earlier->line, rule->line);
    }
}

static bool is_foreign(const char *pattern, const Settings *settings)
{
    const char *at = strrchr(pattern, '@');

    if (at == NULL)
        return false;
    for (char **domain = settings->domains; *domain != NULL; domain++)
        if (at[1] == '*' ? domain_is_below(*domain, at + strlen("@*."))
                         : strcmp(*domain, at + 1) == 0)
            return false;
    return true;
}

static void check_line(CheckContext *context, const SampledRule *lines, size_t index)
{
    const Rule *rule = lines[index].rule;
    const Rule *shadow = find_full_shadow(context, &lines[index]);
    bool out = rule->direction == DIRECTION_OUT;
    const char *our_side = out ? rule->sender : rule->recipient;

    if (shadow != NULL) {
        check_report(context, severity_of(rule_has_must(rule)),
                     "%s:%u can never match, because line %u comes first",
                     context->settings->policy, rule->line, shadow->line);
        check_fix(context, "move it above line %u, or remove it", shadow->line);
    } else if (is_foreign(our_side, context->settings)) {
        check_report(context, SEVERITY_WARNING,
                     "%s:%u can never match our own mail, because its %s %s is not in domains",
                     context->settings->policy, rule->line, out ? "sender" : "recipient", our_side);
        check_fix(context, "swap its sender and recipient, or add the domain to domains");
    } else {
        check_partial_shadows(context, lines, index);
    }
}

void check_rules(CheckContext *context)
{
    const GPtrArray *rules = table_rules(context->table);
    g_autoptr(GArray) lines = g_array_new(false, false, sizeof(SampledRule));

    g_array_set_clear_func(lines, sampled_rule_clear);
    for (size_t i = 0; i < rules->len; i++) {
        const Rule *rule = rules->pdata[i];
        SampledRule line = {rule, pattern_samples(rule->sender, context->settings),
                            pattern_samples(rule->recipient, context->settings)};

        g_array_append_val(lines, line);
        check_line(context, &g_array_index(lines, SampledRule, 0), i);
    }
}
