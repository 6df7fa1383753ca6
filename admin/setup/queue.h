/*
 * Queued mail that depends on the exit stage, when that is taken away. Nothing here fails: what
 * cannot be done is reported.
 */
#pragma once

#include "admin/setup/instance.h"

/* Deletes test mail of `check --probe` that got stuck, and would in the end be delivered. */
void queue_remove_probes(const PostfixInstance *postfix, Reporter reporter);

/* Has Postfix try deferred mail with a ticket again every few seconds, until this is freed. */
typedef struct QueueRetry QueueRetry;

QueueRetry *queue_retry_start(const PostfixInstance *postfix);
void queue_retry_free(QueueRetry *retry);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(QueueRetry, queue_retry_free)

/* Gives that mail a short while to pass the exit stage. Postfix must be running. */
void queue_drain(const PostfixInstance *postfix, Reporter reporter);

/* Puts on hold what is left and has yet to be protected, and requeues the rest. */
void queue_settle(const PostfixInstance *postfix, Reporter reporter);
