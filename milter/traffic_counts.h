/*
 * Counts mail by partner domain for `sealwax report`. The counts are collected in memory, so that
 * no message waits for the store. Beyond a limit, new domains share one row, so forged domains
 * cannot exhaust memory. Flushing and pruning fail with the store's error.
 */
#pragma once

#include "policy/common/gateway.h"

#define TRAFFIC_COUNTS_MAX 10000 /* between two flushes; as many again for partners */

void traffic_counts_add(const Settings *settings, const Outcome *outcome);

/* Moves the counts to the store. Those that cannot be written wait for the next time. */
bool traffic_counts_flush(const Gateway *gateway, GError **error);

bool traffic_counts_prune(const Gateway *gateway, GError **error);
