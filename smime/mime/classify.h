/*
 * Classifies a message for the outbound policy: already signed or encrypted, an invitation, or a
 * report. Ambiguous or unreadable mail counts as unprotected. No signature is verified, and the
 * only error is ERROR_SYSTEM.
 */
#pragma once

#include "smime/mime/entity.h"

typedef enum {
    PROTECTION_NONE,
    PROTECTION_PARTIAL,   /* there is S/MIME or OpenPGP, and content that it does not cover */
    PROTECTION_SIGNED,    /* as a whole, by S/MIME or OpenPGP; the signature is not verified */
    PROTECTION_ENCRYPTED, /* as a whole */
} MailProtection;

/* This examines the content, and does not rely on the Content-Type alone. */
bool mime_protection(const Entity *message, MailProtection *protection, GError **error);
bool mime_has_invitation(const Entity *message, bool *found, GError **error); /* or TNEF */
bool mime_is_report(const Entity *message, bool *found, GError **error);      /* RFC 6522 */
