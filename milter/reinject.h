/* Handing a further copy to the listener that `reinject` names. */
#pragma once

#include "milter/message.h"
#include "net/smtp.h"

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

/*
 * If that listener calls Sealwax, on any node, the milter there knows us by our greeting and
 * answers MAIL with this reply. We in turn know the reply.
 */
#define REINJECT_LOOP_STATUS "4.3.5"
#define REINJECT_LOOP_REPLY \
    "reinject leads back into Sealwax; it must name an SMTP listener without this milter"

bool reinject_is_our_greeting(const char *name);
bool reinject_is_loop(const GError *error);
