/*
 * Encrypts or decrypts content of any size incrementally. CBC is padded (RFC 5652 section 6.3) but
 * not authenticated, so it does not detect the altered ciphertext of EFAIL. A wrong key, tag or
 * padding is always the same ERROR_DECRYPT. A failure of GnuTLS is ERROR_SYSTEM, and the sink's
 * errors are passed on.
 */
#pragma once

#include "smime/crypto/cipher.h"

typedef struct CipherStream CipherStream;

typedef enum {
    CIPHER_ENCRYPT,
    CIPHER_DECRYPT,
} CipherDirection;

/*
 * `key` has params->key_len bytes. `associated` is authenticated but not encrypted. Plaintext
 * reaches `output` before it is verified: do not release it until cipher_stream_check() has
 * succeeded (EFAIL).
 */
CipherStream *cipher_stream_new(const CipherParams *params, CipherDirection direction, Slice key,
                                Slice associated, Sink output, GError **error);
void cipher_stream_free(CipherStream *stream);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CipherStream, cipher_stream_free)

Sink cipher_stream_sink(CipherStream *stream);

/* Ends encryption, and writes params->tag_len bytes to `tag`. */
bool cipher_stream_finish(CipherStream *stream, uint8_t tag[CIPHER_TAG_MAX], GError **error);

/* Ends decryption. A wrong tag or padding is cipher_fail(). */
bool cipher_stream_check(CipherStream *stream, Slice tag, GError **error);
