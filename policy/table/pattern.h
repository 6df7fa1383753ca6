/*
 * The address patterns of the policy table. Equal patterns normalise to equal strings, so they can
 * be hash keys. Only pattern_parse() can fail: with ERROR_CONFIG, or with the error of
 * domain_normalise().
 */
#pragma once

#include "policy/settings/settings.h"

#define PATTERN_ANY   "*"
#define PATTERN_LOCAL "local"

char *pattern_parse(const char *text, GError **error);
bool pattern_is_address(const char *pattern);

/* Every pattern that matches the address, as strings. A NULL address matches only "*". */
GPtrArray *patterns_matching(const Address *address, const Settings *settings);

/*
 * Of Address: for each part of the pattern, one that as few other patterns as possible match.
 * What holds for these holds for all addresses that no narrower pattern names.
 */
GPtrArray *pattern_samples(const char *pattern, const Settings *settings);

bool pattern_matches(const char *pattern, const Address *address, const Settings *settings);
