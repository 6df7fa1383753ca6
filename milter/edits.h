/* Changing the message that the MTA holds. Only the end-of-message callback may do so. */
#pragma once

#include "smime/mime/entity.h"

#include <libmilter/mfapi.h>

typedef struct MessageEdits MessageEdits;

/* Borrows both. Fails with ERROR_LIMIT if the MTA would not make the edits faithfully. */
MessageEdits *edits_new(const Entity *before, const Entity *after, GError **error);
void edits_free(MessageEdits *edits);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(MessageEdits, edits_free)

bool edits_send(SMFICTX *context, const MessageEdits *edits, GError **error);

/* Each recipient must be spelled as the MTA gave it: a miss is silent. */
bool edits_remove_recipients(SMFICTX *context, char *const *recipients, GError **error);
bool edits_quarantine(SMFICTX *context, char *reason, GError **error);
bool edits_check_connection(SMFICTX *context, GError **error);
