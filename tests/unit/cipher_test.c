/* Streaming ciphers, padding and parameters. tests/interop checks them against other programs. */
#include "smime/base/secret.h"
#include "smime/base/spool.h"
#include "smime/crypto/stream.h"
#include "tests/unit/test.h"

static const char *const strong[] = {"aes-128-cbc",      "aes-192-cbc", "aes-256-cbc",
                                     "aes-128-gcm",      "aes-192-gcm", "aes-256-gcm",
                                     "chacha20-poly1305"};

typedef struct {
    CipherParams params;
    uint8_t key[32];
    Slice associated;
    uint8_t tag[CIPHER_TAG_MAX];
} Use;

static Use use_of(const char *name)
{
    Use use = {.params = cipher_params_new(cipher_by_name(name))};

    random_fill(use.key, sizeof(use.key));
    if (use.params.alg->authenticated)
        use.associated = SLICE_LITERAL("associated data of odd length");
    return use;
}

/* In pieces of `step` bytes. */
static GBytes *run(Use *use, CipherDirection direction, Slice input, size_t step, GError **error)
{
    g_autoptr(Spool) spool = spool_new();
    g_autoptr(CipherStream) stream =
        cipher_stream_new(&use->params, direction, SLICE(use->key, use->params.key_len),
                          use->associated, spool_sink(spool), error);

    for (; input.len > 0; input = slice_skip(input, step))
        sink_write(cipher_stream_sink(stream), slice_head(input, step), NULL);

    bool ok = direction == CIPHER_ENCRYPT
        ? cipher_stream_finish(stream, use->tag, error)
        : cipher_stream_check(stream, SLICE(use->tag, use->params.tag_len), error);

    return ok ? spool_finish(spool, error) : NULL;
}

TEST_EACH(the_size_of_the_pieces_changes_nothing, strong)
{
    static const size_t sizes[] = {0, 1, 15, 16, 17, 63, 64, 65, 128, 16384, 16385, 70001};
    static const size_t steps[] = {1, 7, 64, 65, 1000};
    g_autoptr(GBytes) noise = secret_random(70001);
    Use use = use_of(strong[row]);

    for (size_t i = 0; i < G_N_ELEMENTS(sizes); i++) {
        Slice plain = slice_head(slice_of_bytes(noise), sizes[i]);
        g_autoptr(GBytes) whole = run(&use, CIPHER_ENCRYPT, plain, SIZE_MAX, NULL);

        for (size_t j = 0; j < G_N_ELEMENTS(steps); j++) {
            g_autoptr(GBytes) back =
                run(&use, CIPHER_DECRYPT, slice_of_bytes(whole), steps[j], NULL);
            g_autoptr(GBytes) again = run(&use, CIPHER_ENCRYPT, plain, steps[j], NULL);

            ck_assert(back != NULL && slice_equal(slice_of_bytes(back), plain));
            ck_assert(g_bytes_equal(again, whole));
        }
    }
}

/* A block encrypted by itself ends in whatever we like; the real padding is cut off. */
TEST(takes_exactly_the_sixteen_paddings)
{
    Use use = use_of("aes-128-cbc");

    for (size_t value = 0; value < 256; value++) {
        for (size_t count = 1; count <= 16; count++) {
            uint8_t block[16];

            memset(block, (int)(value ^ 0x80), sizeof(block));
            memset(block + sizeof(block) - count, (int)value, count);

            g_autoptr(GBytes) sealed = run(&use, CIPHER_ENCRYPT, SLICE(block, 16), 16, NULL);
            g_autoptr(GBytes) opened =
                run(&use, CIPHER_DECRYPT, slice_head(slice_of_bytes(sealed), 16), 16, NULL);

            ck_assert_int_eq(opened != NULL, value >= 1 && value <= count);
            ck_assert(opened == NULL || g_bytes_get_size(opened) == 16 - value);
        }
    }
}

TEST_EACH(refuses_a_ciphertext_cut_short, strong)
{
    Use use = use_of(strong[row]);
    g_autoptr(GBytes) sealed = run(&use, CIPHER_ENCRYPT, SLICE_LITERAL("hello"), 5, NULL);

    for (size_t len = 0; len < g_bytes_get_size(sealed); len++)
        ASSERT_FAILS(run(&use, CIPHER_DECRYPT, slice_head(slice_of_bytes(sealed), len), 5, &error),
                     ERROR_DECRYPT, "the key is wrong");
}

static const struct {
    const char *cipher, *parameters;
    ErrorCode code;
    const char *words;
} bad_parameters[] = {
    {"aes-128-cbc", "", ERROR_MALFORMED, "missing"},
    {"aes-128-cbc", "0408 0102030405060708", ERROR_MALFORMED, "8 bytes"},
    {"3des-cbc", "0400", ERROR_MALFORMED, "0 bytes"},
    {"aes-128-gcm", "3002 0400", ERROR_MALFORMED, "0 bytes"},
    {"aes-128-gcm", "3011 040c 0102030405060708090a0b0c 020104", ERROR_MALFORMED, "12 to 16"},
    {"aes-128-gcm", "3011 040c 0102030405060708090a0b0c 020111", ERROR_MALFORMED, "12 to 16"},
    {"chacha20-poly1305", "0408 0102030405060708", ERROR_MALFORMED, "8 bytes"},
    {"rc2-cbc", "300d 020101 0408 0102030405060708", ERROR_UNSUPPORTED, "40, 64 or 128"},
};

TEST_EACH(checks_nonces_and_tags, bad_parameters)
{
    AlgorithmId id = {.parameters = test_hex(bad_parameters[row].parameters)};
    CipherParams params;

    ASSERT_OK(oid_parse(cipher_by_name(bad_parameters[row].cipher)->oid, &id.oid, &error));
    ASSERT_FAILS(cipher_params_read(&id, &params, &error), bad_parameters[row].code,
                 bad_parameters[row].words);
}
