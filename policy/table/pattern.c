/* Parsing and matching the address patterns of sealwax-policy(5). */
#include "policy/table/pattern.h"

#define ANY_AT       "*@"
#define ANY_AT_BELOW "*@*."
#define UNNAMED      "unnamed-in-any-rule"

char *pattern_parse(const char *text, GError **error)
{
    if (strcmp(text, PATTERN_ANY) == 0 || g_ascii_strcasecmp(text, PATTERN_LOCAL) == 0)
        return g_ascii_strdown(text, -1);
    if (g_str_has_prefix(text, ANY_AT)) {
        const char *prefix = g_str_has_prefix(text, ANY_AT_BELOW) ? ANY_AT_BELOW : ANY_AT;
        g_autofree char *domain = domain_normalise(text + strlen(prefix), error);

        return domain != NULL ? g_strconcat(prefix, domain, NULL) : NULL;
    }

    g_autoptr(Address) address = strchr(text, '*') == NULL ? address_parse(text, NULL) : NULL;

    if (address == NULL)
        return fail_null(
            error, ERROR_CONFIG,
            "\"%s\" is not a pattern: write *, *@domain, *@*.domain, an address, or local", text);
    return g_strdup(address_key(address));
}

bool pattern_is_address(const char *pattern)
{
    return *pattern != '*' && strcmp(pattern, PATTERN_LOCAL) != 0;
}

GPtrArray *patterns_matching(const Address *address, const Settings *settings)
{
    GPtrArray *patterns = g_ptr_array_new_full(8, g_free);

    g_ptr_array_add(patterns, g_strdup(PATTERN_ANY));
    if (address == NULL)
        return patterns;

    const char *domain = address_domain(address);

    if (settings_is_our_domain(settings, domain))
        g_ptr_array_add(patterns, g_strdup(PATTERN_LOCAL));
    g_ptr_array_add(patterns, g_strdup(address_key(address)));
    g_ptr_array_add(patterns, g_strconcat(ANY_AT, domain, NULL));
    for (const char *dot = strchr(domain, '.'); dot != NULL; dot = strchr(dot + 1, '.'))
        g_ptr_array_add(patterns, g_strconcat(ANY_AT_BELOW, dot + 1, NULL));
    return patterns;
}

static void add_sample(GPtrArray *samples, const char *pattern)
{
    g_autoptr(GString) text = g_string_new(pattern);

    g_string_replace(text, "*", UNNAMED, 0);

    Address *address = address_parse(text->str, NULL);

    if (address != NULL)
        g_ptr_array_add(samples, address);
}

GPtrArray *pattern_samples(const char *pattern, const Settings *settings)
{
    GPtrArray *samples = address_list_new();

    if (strcmp(pattern, PATTERN_LOCAL) != 0) {
        add_sample(samples, strcmp(pattern, PATTERN_ANY) == 0 ? ANY_AT_BELOW "invalid" : pattern);
        return samples;
    }
    for (char **domain = settings->domains; *domain != NULL; domain++) {
        g_autofree char *whole = g_strconcat(ANY_AT, *domain, NULL);

        add_sample(samples, whole);
    }
    return samples;
}

bool pattern_matches(const char *pattern, const Address *address, const Settings *settings)
{
    const char *domain = address_domain(address);

    if (strcmp(pattern, PATTERN_LOCAL) == 0)
        return settings_is_our_domain(settings, domain);
    if (g_str_has_prefix(pattern, ANY_AT_BELOW))
        return domain_is_below(domain, pattern + strlen(ANY_AT_BELOW));
    if (g_str_has_prefix(pattern, ANY_AT))
        return strcmp(domain, pattern + strlen(ANY_AT)) == 0;
    return strcmp(pattern, PATTERN_ANY) == 0 || strcmp(pattern, address_key(address)) == 0;
}
