/*
 * Suggests which partner domains could be switched to "must", from the counts of past mail. A
 * suggested line always parses, and requires only what every accepted message had. It cannot fail.
 */
#pragma once

#include "policy/table/table.h"
#include "store/traffic.h"

/*
 * The policy line that requires what all of this traffic already had, and otherwise has the
 * settings of `*current`, the line that matches now. NULL if there is nothing more to require.
 */
char *recommend_rule(const PolicyTable *table, const Settings *settings, const Traffic *traffic,
                     const Rule **current);
