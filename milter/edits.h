/*
 * Changes the message that the MTA holds. Only the end-of-message callback may do so. The edits are
 * computed and checked before any is sent, and the MTA applies them only if the message is then
 * accepted. Sending fails with ERROR_SYSTEM if the MTA has disconnected.
 */
#pragma once

#include "smime/mime/entity.h"

#include <libmilter/mfapi.h>

typedef struct MessageEdits MessageEdits;

/* Borrows both. Fails with ERROR_LIMIT if the MTA would truncate a field. */
MessageEdits *edits_new(const Entity *before, const Entity *after, GError **error);
void edits_free(MessageEdits *edits);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(MessageEdits, edits_free)

bool edits_send(SMFICTX *context, const MessageEdits *edits, GError **error);

/* Each recipient must be spelled as the MTA gave it: the MTA reports no mismatch. */
bool edits_remove_recipients(SMFICTX *context, char *const *recipients, GError **error);
bool edits_add_recipient(SMFICTX *context, char *recipient, GError **error);

/* The sender's other ESMTP parameters stay. */
bool edits_set_sender_parameter(SMFICTX *context, char *sender, const char *parameter,
                                GError **error);

/* Postfix's milter_header_checks see a field when it is added, so it need not stay. */
bool edits_ask_for_next_hop(SMFICTX *context, const char *next_hop, GError **error);

bool edits_quarantine(SMFICTX *context, char *reason, GError **error);
bool edits_check_connection(SMFICTX *context, GError **error);
