/*
 * Digests by which a message is known again when its client tries once more. To take a new message
 * for a retry would lose it, and the opposite only doubles a copy, so doubt means "new".
 */
#pragma once

#include "milter/message.h"
#include "smime/crypto/digest.h"

/* False with neither Date nor Message-ID: a retry then looks just like a second message. */
bool retry_key_is_unique(const Message *message);

DigestValue retry_key_header(const Message *message);
DigestValue retry_key_content(const Message *message);
