/*
 * Posts receipts, confirmations and errors to the EST server's /return paths. An answer is queued
 * (store/est_outbox.h) in the transaction that applies its package, and stays until the server has
 * accepted it or OUTBOX_DAYS have passed. A post that fails gives an error of client.h, and is
 * tried again at a later sync.
 */
#pragma once

#include "pki/est/client.h"
#include "pki/packages/package.h"
#include "store/est_outbox.h"

/*
 * Queues the result's answer, if it has one, for "`folder`/return". A held one waits for release.
 */
bool outbox_add(Store *transaction, const char *name, const char *folder,
                const PackageResult *result, bool held, GError **error);

/* `*posted` is false if there is no such answer, it is not due, or another node is posting it. */
bool outbox_post(Store *store, const EstOptions *options, const char *name, bool *posted,
                 GError **error);
