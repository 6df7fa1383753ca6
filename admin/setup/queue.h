/*
 * Queued mail that depends on the exit stage, when that is taken away. Nothing here fails: what
 * cannot be done is reported.
 */
#pragma once

#include "admin/setup/instance.h"

/* Deletes test mail of `check --probe` that got stuck, and would in the end be delivered. */
void queue_remove_probes(const PostfixInstance *postfix, Reporter reporter);

/* Gives that mail a short while to pass the exit stage. Postfix must be running. */
void queue_drain(const PostfixInstance *postfix, Reporter reporter);

/* Puts on hold what is left and has yet to be protected, and requeues the rest. */
void queue_settle(const PostfixInstance *postfix, Reporter reporter);
