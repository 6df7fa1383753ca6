/*
 * Receipts, confirms and errors on their way to the /return paths. One is filed in the transaction
 * that applies its package, and stays until the server has taken it.
 */
#pragma once

#include "pki/est/client.h"
#include "pki/packages/package.h"
#include "store/est_outbox.h"

/* Files the result's answer, if it has one, for "`folder`/return". A held one waits for release. */
bool outbox_add(Store *transaction, const char *name, const char *folder,
                const PackageResult *result, bool held, GError **error);

/* `*posted` is false if there is no such answer, it is not due, or another node is posting it. */
bool outbox_post(Store *store, const EstOptions *options, const char *name, bool *posted,
                 GError **error);
