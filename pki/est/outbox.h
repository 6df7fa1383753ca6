/*
 * Receipts, confirms and errors on their way to the /return paths. One is filed in the transaction
 * that applies its package, and stays until the server has taken it.
 */
#pragma once

#include "pki/est/client.h"
#include "pki/packages/package.h"

#define OUTBOX_DAYS 30 /* after which an answer is given up */

typedef struct {
    char *name;
    char *path;
    char *fault; /* why the last attempt failed, or "" */
    Timestamp added;
} OutboxRecord;

/* Files the result's answer, if it has one, for "`folder`/return". A held one waits for release. */
bool outbox_add(Store *transaction, const char *name, const char *folder,
                const PackageResult *result, bool held, GError **error);
bool outbox_release(Store *transaction, const char *name, GError **error);

GPtrArray *outbox_list(Store *store, GError **error); /* of OutboxRecord, in order; not the held */

/* `*posted` is false if there is no such answer, it is not due, or another node is posting it. */
bool outbox_post(Store *store, const EstOptions *options, const char *name, bool *posted,
                 GError **error);

bool outbox_prune(Store *store, Timestamp now, GError **error);
