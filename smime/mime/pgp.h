/*
 * Recognises OpenPGP mail by its armour and packet headers: RFC 9580 sections 4, 6 and 7. It
 * verifies and decrypts nothing. Malformed text counts as unprotected, and the only error is
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/mime/classify.h"

/* A cheap test: true if some line starts an armoured block. */
bool pgp_has_armour_line(Slice start);

/*
 * Encrypted: nothing but one armoured message that holds ciphertext.
 * Signed: nothing but one armoured signed message, or one text with a cleartext signature.
 */
bool pgp_protection(Slice text, MailProtection *protection, GError **error);

bool pgp_is_signature(Slice text); /* nothing but one armoured signature */
