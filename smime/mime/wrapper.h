/*
 * Decrypts a message that a relay wrapped: in a multipart with a disclaimer, in an enclosed
 * message, in winmail.dat, or with text beside its base64. The only error is ERROR_SYSTEM.
 *
 * Against EFAIL's direct exfiltration, the plaintext becomes the message's whole content, as if it
 * had come alone. What was around it becomes attachments of types that no mail client joins with
 * it: HTML is relabelled as plain text.
 */
#pragma once

#include "smime/mime/verdict.h"

/*
 * If `unwrapped->rest` is one encrypted message in such a wrapper, goes on removing layers, and
 * sets `*found`. `header` is the message's. Otherwise it changes nothing.
 *
 * A wrapper whose ciphertext does not decrypt is kept, and counts as encrypted as a whole. A
 * signature around it then fails to pass whether or not it decrypts, and is no padding oracle.
 */
bool wrapper_unwrap(Unwrapped *unwrapped, const Header *header, const VerdictOptions *options,
                    bool *found, GError **error);

/*
 * If `unwrapped->rest` is a wrapper around an opaque signature, sets `*content` to the signed MIME
 * entity, which is not verified. The additions and the signature are then in `attachments`.
 */
bool wrapper_read_signed(const Unwrapped *unwrapped, const Header *header, Entity **content,
                         GPtrArray *attachments, GError **error);
