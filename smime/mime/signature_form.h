/*
 * Converts a signed layer between multipart/signed and opaque SignedData, RFC 8551 section 3.5.
 * The signed bytes stay the same, so the signature stays valid. The only error for a layer that
 * mime_unwrap() removed is ERROR_SYSTEM, from a spool.
 */
#pragma once

#include "smime/mime/unwrap.h"

Entity *signature_make_opaque(const Layer *layer, GError **error);

/* `digest` is for the micalg parameter, and may be NULL. */
Entity *signature_make_detached(const Layer *opaque, const DigestAlg *digest, GError **error);
