/*
 * Key schedules and CBC on Nettle, for key wraps, key files and the ciphers that GnuTLS is not used
 * for.
 */
#include "smime/crypto/block.h"

#include "smime/base/secret.h"

#include <nettle/cbc.h>
#include <nettle/nettle-meta.h>

static void init_aes(BlockCipher *cipher, Slice key)
{
    static const struct nettle_cipher *const by_size[] = {&nettle_aes128, &nettle_aes192,
                                                          &nettle_aes256};

    g_assert(cipher_aes_cbc(key.len) != NULL);

    const struct nettle_cipher *aes = by_size[(key.len - AES128_KEY_SIZE) / 8];

    (cipher->encrypts ? aes->set_encrypt_key : aes->set_decrypt_key)(&cipher->schedule, key.data);
    cipher->apply = cipher->encrypts ? aes->encrypt : aes->decrypt;
}

void block_cipher_init(BlockCipher *cipher, CipherFamily family, Slice key, size_t rc2_len,
                       bool encrypts)
{
    cipher->block_len = cipher_block_len(family);
    cipher->encrypts = encrypts;
    if (family == CIPHER_AES) {
        init_aes(cipher, key);
        return;
    }
    g_assert(!encrypts); /* 3DES and RC2 are for decryption only */
    if (family == CIPHER_3DES) {
        /*
         * Weak keys and bad parity are not reported. That would be an oracle on the decrypted key
         * for Bleichenbacher's attack: RFC 3218.
         */
        g_assert(key.len == DES3_KEY_SIZE);
        des3_set_key(&cipher->schedule.des3, key.data);
        cipher->apply = (nettle_cipher_func *)des3_decrypt;
    } else {
        arctwo_set_key_ekb(&cipher->schedule.rc2, key.len, key.data, (unsigned)(8 * rc2_len));
        cipher->apply = (nettle_cipher_func *)arctwo_decrypt;
    }
}

void block_cipher_clear(BlockCipher *cipher)
{
    secret_wipe(cipher, sizeof(*cipher));
}

void block_cipher_cbc(const BlockCipher *cipher, uint8_t *iv, Slice input, uint8_t *output)
{
    (cipher->encrypts ? cbc_encrypt : cbc_decrypt)(
        &cipher->schedule, cipher->apply, cipher->block_len, iv, input.len, output, input.data);
}
