/*
 * Nettle's AES, 3DES and RC2 behind one type, for use within smime/crypto only. Only AES encrypts.
 * Nothing here returns an error: a key of the wrong length is a bug in the caller. Clearing a
 * BlockCipher wipes its key schedule.
 */
#pragma once

#include "smime/crypto/cipher.h"

#include <nettle/aes.h>
#include <nettle/arctwo.h>
#include <nettle/des.h>

#define NIST_AES(n)  "2.16.840.1.101.3.4.1." #n
#define SMIME_ALG(n) "1.2.840.113549.1.9.16.3." #n

/* A key, scheduled for one direction. */
typedef struct {
    union {
        struct aes256_ctx aes; /* has room for the shorter keys */
        struct des3_ctx des3;
        struct arctwo_ctx rc2;
    } schedule;
    nettle_cipher_func *apply;
    size_t block_len;
    bool encrypts;
} BlockCipher;

/* The key's length must suit the family. `rc2_len` is RC2's effective key length in bytes. */
void block_cipher_init(BlockCipher *cipher, CipherFamily family, Slice key, size_t rc2_len,
                       bool encrypts);
void block_cipher_clear(BlockCipher *cipher);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(BlockCipher, block_cipher_clear)

/* Whole blocks, perhaps in place. `iv` is left ready for the blocks that follow. */
void block_cipher_cbc(const BlockCipher *cipher, uint8_t *iv, Slice input, uint8_t *output);
