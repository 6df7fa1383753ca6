/* Which partner domains could be switched to "must", judging by the mail so far. */
#pragma once

#include "policy/table/table.h"
#include "store/traffic.h"

/*
 * The policy line that demands what all of this traffic already had, and otherwise keeps the
 * settings of `*current`, the line that now decides. NULL if there is nothing more to demand.
 */
char *recommend_rule(const PolicyTable *table, const Settings *settings, const Traffic *traffic,
                     const Rule **current);
