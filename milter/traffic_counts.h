/* Counts by partner domain, gathered in memory so that no message waits for the store. */
#pragma once

#include "policy/common/gateway.h"

#define TRAFFIC_COUNTS_MAX 10000 /* between two flushes; as many again for partners */

void traffic_counts_add(const Settings *settings, const Outcome *outcome);

/* Moves the counts to the store. Those that cannot be written wait for the next time. */
bool traffic_counts_flush(const Gateway *gateway, GError **error);

bool traffic_counts_prune(const Gateway *gateway, GError **error);
