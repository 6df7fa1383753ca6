/*
 * Digests that identify a message when its client retries it. Mistaking a new message for a retry
 * would lose it, while the opposite only duplicates a copy. So an unclear case counts as a new
 * message. Nothing here can fail.
 */
#pragma once

#include "milter/message.h"
#include "smime/crypto/digest.h"

/* False with neither Date nor Message-ID: a retry then looks just like a second message. */
bool retry_key_is_unique(const Message *message);

DigestValue retry_key_header(const Message *message);
DigestValue retry_key_content(const Message *message);
