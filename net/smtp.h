/*
 * A minimal SMTP client (RFC 5321) for re-injecting mail into a nearby listener of the MTA, without
 * TLS or authentication. Every step has a timeout. Every failure is ERROR_SYSTEM, a 5xx reply too.
 */
#pragma once

#include "smime/base/body.h"

bool smtp_init(GError **error); /* once, before any thread */

typedef struct Smtp Smtp;

/* `endpoint` is HOST:PORT. No single step may take longer than `timeout` seconds. */
Smtp *smtp_connect(const char *endpoint, const char *helo_name, int64_t timeout, GError **error);
void smtp_free(Smtp *smtp);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Smtp, smtp_free)

/* Both fail with ERROR_SYSTEM, quoting the reply, unless the server agrees. */
bool smtp_command(Smtp *smtp, const char *command, GError **error);
bool smtp_data(Smtp *smtp, const Body *text, GError **error);

/* Both as the server said in its first reply to EHLO. */
bool smtp_offers(const Smtp *smtp, const char *keyword);
uint64_t smtp_size_limit(const Smtp *smtp); /* 0 for none */

const char *smtp_reply(const Smtp *smtp); /* the last line that the server sent */
