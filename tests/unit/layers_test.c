/* All content types together: nesting, limits, and two seeded properties. */
#include "smime/cms/compressed.h"
#include "smime/cms/digested.h"
#include "smime/cms/encrypt.h"
#include "smime/cms/sign.h"
#include "smime/content/attributes.h"
#include "smime/content/limits.h"
#include "smime/mime/cms_file.h"
#include "tests/unit/pki.h"
#include "tests/unit/test.h"

#define SEED        20260101
#define REENCODINGS 25
#define CONTENT     SLICE_LITERAL("Pay 100 euros to the bearer of this note, and not a cent more.\r\n")
#define KEY         SLICE_LITERAL("sixteen byte key")

/* Whoever writes and reads the messages of one test. */
typedef struct {
    GPtrArray *identities, *secrets;
    CmsOpenOptions options;
} Party;

static void party_clear(Party *party)
{
    g_ptr_array_unref(party->identities);
    g_ptr_array_unref(party->secrets);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Party, party_clear)

static Party party_new(const char *key_name)
{
    Party party = {.identities = identity_list_new(), .secrets = cms_secret_list_new()};

    g_ptr_array_add(party.identities, test_identity(key_name, "a@example.com"));
    g_ptr_array_add(party.secrets, cms_secret_new(SECRET_KEY, KEY, SLICE_LITERAL("id")));
    g_ptr_array_add(party.secrets, cms_secret_new(SECRET_PASSWORD, KEY, SLICE_NONE));
    party.options.keys = (CmsKeys){.identities = party.identities, .secrets = party.secrets};
    return party;
}

static Body *add_signature(char kind, const Party *party, const char *type, const Body *content,
                           GError **error)
{
    const Identity *identity = party->identities->pdata[0];
    CmsSignerOptions signer = {.identity = identity,
                               .by_key_id = kind == 'k',
                               .no_attributes = kind == 'k',
                               .countersigners = &(CmsSignerOptions){.identity = identity},
                               .countersigner_count = kind == 'S'};

    return cms_sign(type, content, &(CmsSignOptions){.signers = &signer, .signer_count = 1}, error);
}

/*
 * s, S, k: signed; with a countersignature; by key identifier and without attributes.
 * e, g, c: AES-CBC and AES-GCM to a certificate; ChaCha20 to a key.  p: to a password.
 * n: EncryptedData.  m: AuthenticatedData.  d: digested.  z: compressed.
 */
static Body *add_layer(char kind, const Party *party, const char **type, const Body *content,
                       GError **error)
{
    const char *inner = *type;
    CmsRecipient recipient = {.iterations = 2};
    CmsEncryptOptions options = {.recipients = &recipient, .recipient_count = kind != 'n'};

    if (kind == 'e' || kind == 'g')
        recipient.cert = ((const Identity *)party->identities->pdata[0])->cert;
    else
        recipient.secret = party->secrets->pdata[kind == 'p'];
    switch (kind) {
    case 's':
    case 'S':
    case 'k':
        *type = OID_SIGNED_DATA;
        return add_signature(kind, party, inner, content, error);
    case 'd':
        *type = OID_DIGESTED_DATA;
        return cms_digest(inner, content, NULL, error);
    case 'z':
        *type = OID_COMPRESSED_DATA;
        return cms_compress(inner, content, error);
    case 'n':
        *type = OID_ENCRYPTED_DATA;
        return cms_encrypt_with_key(inner, content, KEY, &options, error);
    case 'm':
        *type = OID_AUTHENTICATED_DATA;
        return cms_authenticate(inner, content, NULL, &options, error);
    default:
        options.cipher = cipher_by_name(kind == 'e'       ? "aes-128-cbc"
                                            : kind == 'c' ? "chacha20-poly1305"
                                                          : "aes-256-gcm");
        *type = cms_encrypt_type(options.cipher);
        return cms_encrypt(inner, content, &options, error);
    }
}

/* `kinds` go from the inside out. */
static GBytes *make_of(const char *type, Slice content, const char *kinds, const Party *party)
{
    g_autoptr(Body) body = body_new();

    body_add_copy(body, content);
    for (; *kinds != '\0'; kinds++) {
        g_autoptr(Body) inner = g_steal_pointer(&body);

        ASSERT_OK((body = add_layer(*kinds, party, &type, inner, &error)) != NULL);
    }

    g_autoptr(Body) message = cms_content_info(type, body);

    return body_flatten(message, NULL);
}

static GBytes *make(const char *kinds, const Party *party)
{
    return make_of(OID_DATA, CONTENT, kinds, party);
}

static bool open_message(GBytes *message, const Party *party, CmsOpened *opened, GError **error)
{
    g_auto(CmsFile) file = {0};

    return cms_file_read(message, &file, error)
        && cms_file_open(&file, &party->options, opened, error);
}

static void expect_content(GBytes *message, const Party *party, size_t layers)
{
    g_auto(CmsOpened) opened = {0};

    ASSERT_OK(open_message(message, party, &opened, &error));
    ASSERT_SLICE(slice_of_bytes(opened.content.bytes), CONTENT);
    ck_assert_str_eq(opened.content.type.text, OID_DATA);
    ck_assert(opened.layers != NULL && opened.layers->len == layers);
}

static void expect_refusal(GBytes *message, const Party *party, ErrorCode code, const char *words)
{
    g_auto(CmsOpened) opened = {0};

    ASSERT_FAILS(open_message(message, party, &opened, &error), code, words);
    ck_assert_ptr_null(opened.content.bytes);
}

TEST(any_two_types_nest)
{
    g_auto(Party) party = party_new("p-256");

    for (const char *inner = "segnmdz"; *inner != '\0'; inner++) {
        for (const char *outer = "segnmdz"; *outer != '\0'; outer++) {
            g_autoptr(GBytes) message = make((char[]){*inner, *outer, '\0'}, &party);

            expect_content(message, &party, 2);
        }
    }
}

TEST(layers_are_limited_however_they_nest)
{
    g_auto(Party) party = party_new("p-256");
    g_autofree char *kinds = g_strnfill(CMS_LAYERS_MAX, 'd');
    g_autoptr(GBytes) most = make(kinds, &party);
    g_autoptr(GBytes) as_data = make_of(OID_DATA, slice_of_bytes(most), "d", &party);

    expect_content(most, &party, CMS_LAYERS_MAX);
    expect_refusal(as_data, &party, ERROR_LIMIT, "layers");
}

TEST(decompression_is_limited_over_all_layers)
{
    g_auto(Party) party = party_new("p-256");
    g_autoptr(GBytes) once = make("z", &party);
    g_autoptr(GBytes) twice = make("zz", &party);

    party.options.max_decompressed = CONTENT.len;
    expect_content(once, &party, 1);
    expect_refusal(twice, &party, ERROR_LIMIT, "decompresses");
    party.options.max_decompressed--;
    expect_refusal(once, &party, ERROR_LIMIT, "decompresses");
}

static const struct {
    const char *stream, *words;
} bad_streams[] = {
    {"789c4b0400006200", "cut short"},
    {"789c4b040000620062 00", "follow"},
    {"789c4b040000620063", "damaged"},
    {"", "cut short"},
};

TEST_EACH(a_zlib_stream_must_be_whole_and_alone, bad_streams)
{
    g_autoptr(DerWriter) out = der_new();
    g_autoptr(Body) stream = body_new();
    g_auto(CmsContent) inner = {0};

    body_add_copy(stream, test_hex(bad_streams[row].stream));
    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, 0);
    algorithm_write(out, OID_ZLIB, ALGORITHM_NULL_PARAMETERS);
    cms_encapsulated_write(out, OID_DATA, stream);
    der_end(out);

    g_autoptr(Body) body = der_finish_body(out);
    g_autoptr(GBytes) structure = body_flatten(body, NULL);

    ASSERT_FAILS(cms_decompress(structure, 100, &inner, &error), ERROR_MALFORMED,
                 bad_streams[row].words);
}

TEST(content_cannot_be_passed_off_as_that_of_pkcs7)
{
    g_auto(Party) party = party_new("p-256");

    for (const char *kind = "sd"; *kind != '\0'; kind++) {
        g_autoptr(GBytes) message = make_of("1.2.3", CONTENT, (char[]){*kind, '\0'}, &party);
        g_autoptr(GBytes) changed = slice_copy(slice_of_bytes(message));
        size_t offset;

        ck_assert(slice_find(slice_of_bytes(message), CONTENT, &offset));
        ((uint8_t *)g_bytes_get_data(changed, NULL))[offset - 2] = BER_SEQUENCE;
        expect_refusal(changed, &party, ERROR_MALFORMED, "OCTET STRING");
    }
}

static const struct {
    const char *key, *kinds;
} samples[] = {
    {"p-256", ""},     {"rsa-2048", "s"}, {"ed25519", "S"}, {"p-256", "k"},
    {"rsa-2048", "g"}, {"x25519", "g"},   {"p-256", "g"},   {"p-256", "c"},
    {"p-256", "p"},    {"p-256", "m"},    {"p-256", "dm"},  {"p-256", "d"},
    {"p-256", "z"},    {"p-256", "de"},   {"p-256", "dn"},  {"ed25519", "zsc"},
};

static void append(GByteArray *out, Slice bytes)
{
    g_byte_array_append(out, bytes.data, (guint)bytes.len);
}

/* In any of the forms of X.690 section 8.1.3. */
static void add_element(GRand *random, BerTag tag, Slice contents, GByteArray *out)
{
    int form = g_rand_int_range(random, 0, 3);
    bool indefinite = form == 0 && (tag & BER_CONSTRUCTED_BIT) != 0;
    int octets = form == 1 && contents.len < 0x80 ? 0 : g_rand_int_range(random, 2, 6);
    uint8_t head[8] = {(uint8_t)tag, (uint8_t)(octets > 0 ? 0x80U | (size_t)octets : contents.len)};

    if (indefinite) {
        head[1] = 0x80;
        octets = 0;
    }
    for (int i = 0; i < octets; i++)
        head[1 + octets - i] = (uint8_t)(contents.len >> 8 * i);
    append(out, SLICE(head, 2 + (size_t)octets));
    append(out, contents);
    append(out, SLICE("\0\0", indefinite ? 2 : 0));
}

/* Whole, or in segments that may be empty or have segments of their own. */
static void add_string(GRand *random, BerTag tag, Slice contents, int depth, GByteArray *out)
{
    g_autoptr(GByteArray) segments = g_byte_array_new();

    if (depth == 3 || g_rand_boolean(random)) {
        add_element(random, tag, contents, out);
        return;
    }
    while (contents.len > 0) {
        size_t len = (size_t)g_rand_int_range(random, 0, (int)contents.len + 1);

        add_string(random, BER_OCTET_STRING, slice_head(contents, len), depth + 1, segments);
        contents = slice_skip(contents, len);
    }
    add_element(random, tag | BER_CONSTRUCTED_BIT, SLICE(segments->data, segments->len), out);
}

/* Certificates and protected attributes must stay DER: RFC 5652 sections 5.3 and 9.1. */
static bool must_stay(BerTag tag, Slice element, const Party *party)
{
    BerReader in = ber_reader(element);
    BerReader set, first;
    Oid type;

    return slice_equal(element, cert_der(((const Identity *)party->identities->pdata[0])->cert))
        || (tag >= BER_CONSTRUCTED(0) && ber_enter(&in, tag, &set, NULL)
            && ber_enter(&set, BER_SEQUENCE, &first, NULL) && ber_read_oid(&first, &type, NULL)
            && ber_peek(&first, BER_SET) && !oid_is(&type, OID_COUNTERSIGNATURE));
}

static void reencode(GRand *random, Slice elements, const Party *party, GByteArray *out)
{
    for (BerReader in = ber_reader(elements); !ber_at_end(&in);) {
        g_autoptr(GByteArray) inner = g_byte_array_new();
        BerTag tag = ber_next_tag(&in);
        BerReader again = in;
        Slice element = SLICE_NONE, contents = SLICE_NONE;

        ASSERT_OK(ber_read_element(&in, tag, &element, &error)
                  && ber_read_value(&again, tag, &contents, &error));
        if (must_stay(tag, element, party)) {
            append(out, element);
        } else if ((tag & BER_CONSTRUCTED_BIT) != 0) {
            reencode(random, contents, party, inner);
            add_element(random, tag, SLICE(inner->data, inner->len), out);
        } else if (tag == BER_OCTET_STRING || tag == BER_UTF8_STRING || tag == BER_PRINTABLE_STRING
                   || tag == BER_PRIMITIVE(0)) {
            add_string(random, tag, contents, 0, out);
        } else if (tag == BER_BIT_STRING && g_rand_boolean(random)) {
            add_element(random, tag, contents, inner);
            add_element(random, tag | BER_CONSTRUCTED_BIT, SLICE(inner->data, inner->len), out);
        } else {
            add_element(random, tag, contents, out);
        }
    }
}

TEST_EACH(any_ber_encoding_reads_the_same, samples)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(SEED + (guint32)row);
    g_auto(Party) party = party_new(samples[row].key);
    g_autoptr(GBytes) der = make(samples[row].kinds, &party);

    for (int i = 0; i < REENCODINGS; i++) {
        GByteArray *out = g_byte_array_new();

        reencode(random, slice_of_bytes(der), &party, out);

        g_autoptr(GBytes) ber = g_byte_array_free_to_bytes(out);

        ck_assert(!g_bytes_equal(ber, der));
        expect_content(ber, &party, strlen(samples[row].kinds));
    }
}

/* Where the content of a single layer lies, in clear or before a tag of 16 bytes. */
static size_t find_content(Slice message, const char *kinds)
{
    size_t offset = message.len;

    if (strlen(kinds) == 1 && strchr("gcp", kinds[0]) != NULL)
        return message.len - 18 - CONTENT.len;
    return slice_find(message, CONTENT, &offset) ? offset : message.len;
}

/*
 * A change to the content is refused. A change elsewhere is refused or harmless, except that it
 * may relabel what is inside a layer that does not protect the label, which then stays unopened.
 */
TEST_EACH(any_changed_byte_is_caught, samples)
{
    const char *kinds = samples[row].kinds;
    g_autoptr(GRand) random = g_rand_new_with_seed(SEED + (guint32)row);
    g_auto(Party) party = party_new(samples[row].key);
    g_autoptr(GBytes) message = make(kinds, &party);
    Slice original = slice_of_bytes(message);
    size_t start = find_content(original, kinds);
    size_t refused = 0;

    for (size_t i = 0; i < original.len; i++) {
        g_autoptr(GBytes) changed = slice_copy(original);
        g_autoptr(GError) error = NULL;
        g_auto(CmsOpened) opened = {0};

        ((uint8_t *)g_bytes_get_data(changed, NULL))[i] ^=
            (uint8_t)g_rand_int_range(random, 1, 256);
        if (!open_message(changed, &party, &opened, &error)) {
            ck_assert_msg(!error_is_ours(error), "byte %zu: %s", i, error->message);
            refused++;
        } else if (kinds[0] != '\0' && opened.layers->len == strlen(kinds)) {
            ck_assert_msg(i < start || i >= start + CONTENT.len, "byte %zu may change", i);
            ASSERT_SLICE(slice_of_bytes(opened.content.bytes), CONTENT);
        }
    }
    ck_assert_uint_gt(refused, kinds[0] != '\0' ? CONTENT.len : 0);
}
