/*
 * Searches a MIME tree for S/MIME, so that no ciphertext passes as ordinary mail. It looks inside
 * signed parts, enclosed messages and TNEF, but not at the message that a delivery report returns.
 * It decrypts and verifies nothing. The only error is ERROR_SYSTEM.
 */
#pragma once

#include "smime/mime/entity.h"

typedef struct {
    bool smime;      /* some part is signed, encrypted or compressed */
    bool ciphertext; /* some part is encrypted */
    bool past_limit; /* the rest was not searched */
} SmimeParts;

bool smime_parts_find(const Entity *content, SmimeParts *found, GError **error);
