/* Counts by partner domain, gathered in memory so that no message waits for the store. */
#pragma once

#include "policy/common/gateway.h"

#define TALLY_DOMAINS_MAX 10000 /* between two flushes; as many again for partners */

void tally_message(const Settings *settings, const Outcome *outcome);

/* Moves the counts to the store. Those that cannot be written wait for the next time. */
bool tally_flush(const Gateway *gateway, GError **error);

bool tally_prune(const Gateway *gateway, GError **error);
