/*
 * Tells a listener which client an inbound split copy came from, since the copy itself arrives from
 * this host. What the client chose, such as its HELO name, is reduced to the characters of a host
 * name. The commands fail as smtp_command() does.
 */
#pragma once

#include "milter/message.h"
#include "net/smtp.h"

/* For the whole session: the listener applies its restrictions and writes Received as for it. */
bool client_data_send_xclient(Smtp *smtp, const SmtpClient *client, GError **error);

/* For the next transaction: the listener logs it, and passes it to a content filter. */
bool client_data_send_xforward(Smtp *smtp, const SmtpClient *client, GError **error);

/* The field of the original's transaction, which the MTA hides from milters. */
void client_data_add_received(const Message *original, Header *header);
