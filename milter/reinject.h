/*
 * Sending a split copy to the SMTP listener that `reinject` names, with the original's envelope.
 * A copy reaches all of its recipients or none. A refusal or a timeout is ERROR_SYSTEM.
 */
#pragma once

#include "milter/message.h"
#include "net/reinject_loop.h"

Smtp *reinject_connect(const Settings *settings, GError **error);

/* Fails with ERROR_LIMIT if the MTA would find the copy too large, going by the listener's SIZE. */
bool reinject_check_size(const Smtp *smtp, const Message *original, const Entity *copy,
                         GError **error);

/* Asks whether the listener takes this envelope, and sends nothing. */
bool reinject_try_envelope(Smtp *smtp, const Message *original, const GPtrArray *recipients,
                           GError **error);

/* To all of `recipients`, which are some of the original's Recipients, or to none. */
bool reinject_send(Smtp *smtp, const Message *original, const GPtrArray *recipients,
                   const Entity *message, GError **error);
