/*
 * Sending a split copy to the SMTP listener of its route, with the original's envelope.
 * A copy reaches all of its recipients or none. A refusal or a timeout is ERROR_SYSTEM.
 */
#pragma once

#include "milter/message.h"
#include "net/reinject_loop.h"

typedef struct Reinjection Reinjection;

/* Borrows both. Fails with ERROR_CONFIG if the route has no listener. */
Reinjection *reinject_connect(const Message *original, const Outcome *outcome, Route route,
                              GError **error);
void reinject_free(Reinjection *listener);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Reinjection, reinject_free)

/* Fails with ERROR_LIMIT if the MTA would find the copy too large, going by the listener's SIZE. */
bool reinject_check_size(const Reinjection *listener, const Copy *copy, GError **error);

/* Asks whether the listener takes the copy's envelope, and sends nothing. */
bool reinject_try_envelope(Reinjection *listener, const Copy *copy, GError **error);

/* To all of `recipients`, which are some of the original's Recipients, or to none. */
bool reinject_send(Reinjection *listener, const GPtrArray *recipients, const Entity *message,
                   GError **error);

const char *reinject_reply(const Reinjection *listener); /* its last */
