/*
 * Detecting a mail loop through `reinject`. If that listener calls Sealwax, on any node, the milter
 * there recognises our EHLO name and answers MAIL with a fixed reply, which we recognise in turn.
 */
#pragma once

#include "net/smtp.h"

#define REINJECT_GREETING_PREFIX "sealwax-reinject."
#define REINJECT_LOOP_STATUS     "4.3.5"
#define REINJECT_LOOP_REPLY \
    "reinject leads back into Sealwax; it must name an SMTP listener without this milter"

/* smtp_connect() with that EHLO name, which ends in `host`. It fails as that does. */
Smtp *reinject_open(const char *endpoint, const char *host, int64_t timeout, GError **error);

bool reinject_is_our_greeting(const char *name);
bool reinject_is_loop(const GError *error);
