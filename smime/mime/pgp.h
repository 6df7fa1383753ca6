/* Telling OpenPGP mail by its content. RFC 9580 sections 4, 6 and 7. */
#pragma once

#include "smime/mime/classify.h"

/* A cheap first look: true if some line starts an armoured block. */
bool pgp_has_armour_line(Slice start);

/*
 * Encrypted: nothing but one armoured message that holds ciphertext.
 * Signed: nothing but one armoured signed message, or one text with a cleartext signature.
 */
bool pgp_protection(Slice text, Protection *protection, GError **error);

bool pgp_is_signature(Slice text); /* nothing but one armoured signature */
