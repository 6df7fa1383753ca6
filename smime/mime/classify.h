/* What kind of mail a message is, as far as the gateway cares. */
#pragma once

#include "smime/mime/entity.h"

typedef enum {
    PROTECTION_NONE,
    PROTECTION_PARTIAL,   /* there is S/MIME or OpenPGP, and content that it does not cover */
    PROTECTION_SIGNED,    /* as a whole, by S/MIME or OpenPGP; the signature is not verified */
    PROTECTION_ENCRYPTED, /* as a whole */
} Protection;

/* These go by the content, not by its label. They fail only for a fault of ours. */
bool mime_protection(const Entity *message, Protection *protection, GError **error);
bool mime_has_invitation(const Entity *message, bool *found, GError **error); /* or TNEF */
bool mime_is_report(const Entity *message, bool *found, GError **error);      /* RFC 6522 */
