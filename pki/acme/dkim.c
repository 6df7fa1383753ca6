/* Canonicalization and verification: RFC 6376 sections 3.4, 3.7 and 6.1. */
#include "pki/acme/dkim.h"

#include "pki/acme/dkim_key.h"
#include "smime/base/base64.h"
#include "smime/base/timestamp.h"
#include "smime/crypto/signature.h"
#include "smime/x509/address.h"

#define SIGNATURES_MAX      3    /* by the domain; each costs a hash of the body and a DNS query */
#define FIELD_NAMES_LEN_MAX 2048 /* of h=; each name costs a search of the header */
#define NAME_LEN_MAX        253
#define CRLF                SLICE_LITERAL("\r\n")

static const struct {
    const char *name;
    bool relaxed_header, relaxed_body;
} canonicalizations[] = {
    {"simple", false, false}, {"simple/simple", false, false}, {"simple/relaxed", false, true},
    {"relaxed", true, false}, {"relaxed/simple", true, false}, {"relaxed/relaxed", true, true},
};

typedef struct {
    const Field *field;
    GHashTable *tags;
    bool relaxed_header, relaxed_body;
    bool ed25519;
    bool for_subdomain; /* by i= */
} DkimSignature;

static bool is_blank(uint8_t byte)
{
    return byte == ' ' || byte == '\t';
}

static Slice trim_end(Slice text)
{
    while (text.len > 0 && is_blank(text.data[text.len - 1]))
        text.len--;
    return text;
}

/* Each run of blanks counts as one space. */
static void hash_relaxed(Digest *digest, Slice text)
{
    while (text.len > 0) {
        bool blank = is_blank(text.data[0]);
        size_t len = 1;

        while (len < text.len && is_blank(text.data[len]) == blank)
            len++;
        digest_update(digest, blank ? SLICE_LITERAL(" ") : slice_head(text, len));
        text = slice_skip(text, len);
    }
}

static DigestValue hash_body(Slice rest, bool relaxed)
{
    g_autoptr(Digest) digest = digest_new(&digest_sha256);
    size_t line_ends = 0; /* held back, since empty lines at the end do not count */
    bool empty = true;

    for (; rest.len > 0; line_ends++) {
        Slice whole = slice_chomp(slice_take_line(&rest));
        Slice line = relaxed ? trim_end(whole) : whole;

        if (line.len == 0)
            continue;
        for (; line_ends > 0; line_ends--)
            digest_update(digest, CRLF);
        (relaxed ? hash_relaxed : digest_update)(digest, line);
        empty = false;
    }
    if (!empty || !relaxed)
        digest_update(digest, CRLF);
    return digest_finish(digest);
}

/* Without the final CRLF. `value` stands for the field's own. */
static void hash_field(Digest *digest, const Field *field, Slice value, bool relaxed)
{
    if (!relaxed) {
        digest_update(digest,
                      slice_head(field->raw, (size_t)(field->value.data - field->raw.data)));
        digest_update(digest, value);
        return;
    }

    g_autofree char *name = g_ascii_strdown(field->name, -1);
    g_autoptr(GString) unfolded = g_string_new(NULL);

    while (value.len > 0) {
        Slice line = slice_chomp(slice_take_line(&value));

        g_string_append_len(unfolded, (const char *)line.data, (gssize)line.len);
    }
    digest_update(digest, slice_of_string(name));
    digest_update(digest, SLICE_LITERAL(":"));
    hash_relaxed(
        digest,
        trim_end(slice_skip(SLICE(unfolded->str, unfolded->len), strspn(unfolded->str, " \t"))));
}

static char *remove_signature_value(const Field *field)
{
    g_autofree char *text = slice_to_string(field->value);
    g_auto(GStrv) specs = g_strsplit(text, ";", -1);

    for (char **spec = specs; *spec != NULL; spec++) {
        char *equals = strchr(*spec, '=');

        if (equals != NULL
            && slice_equal(slice_trim(SLICE(*spec, (size_t)(equals - *spec))), SLICE_LITERAL("b")))
            equals[1] = '\0';
    }
    return g_strjoinv(";", specs);
}

/* Section 5.4.2: fields of one name are taken from the bottom up. */
static const Field *take_last(const Header *header, const char *name, bool *taken)
{
    for (size_t i = header_count(header); i-- > 0;)
        if (!taken[i] && field_is(header_at(header, i), name)) {
            taken[i] = true;
            return header_at(header, i);
        }
    return NULL;
}

static DigestValue hash_header(const Header *header, const DkimSignature *signature)
{
    g_autoptr(Digest) digest = digest_new(&digest_sha256);
    g_auto(GStrv) names = g_strsplit(dkim_tag(signature->tags, "h", ""), ":", -1);
    g_autofree bool *taken = g_new0(bool, header_count(header));
    g_autofree char *own = remove_signature_value(signature->field);

    for (size_t i = 0; i < header_count(header); i++)
        taken[i] = header_at(header, i) == signature->field;
    for (char **name = names; *name != NULL; name++) {
        const Field *field = take_last(header, *name, taken);

        if (field != NULL) {
            hash_field(digest, field, field->value, signature->relaxed_header);
            digest_update(digest, CRLF);
        }
    }
    hash_field(digest, signature->field, slice_of_string(own), signature->relaxed_header);
    return digest_finish(digest);
}

static bool read_algorithms(DkimSignature *signature)
{
    const char *algorithm = dkim_tag(signature->tags, "a", "");

    signature->ed25519 = strcmp(algorithm, "ed25519-sha256") == 0;
    for (size_t i = 0; i < G_N_ELEMENTS(canonicalizations); i++)
        if (strcmp(dkim_tag(signature->tags, "c", "simple"), canonicalizations[i].name) == 0) {
            signature->relaxed_header = canonicalizations[i].relaxed_header;
            signature->relaxed_body = canonicalizations[i].relaxed_body;
            return signature->ed25519 || strcmp(algorithm, "rsa-sha256") == 0;
        }
    return false;
}

static bool read_identity(DkimSignature *signature, const char *domain)
{
    const char *identity = dkim_tag(signature->tags, "i", NULL);
    const char *at = identity != NULL ? strrchr(identity, '@') : NULL;
    g_autofree char *named = at != NULL ? domain_normalise(at + 1, NULL) : NULL;

    signature->for_subdomain = named != NULL && domain_is_below(named, domain);
    return identity == NULL || signature->for_subdomain || g_strcmp0(named, domain) == 0;
}

static bool check_tags(DkimSignature *signature, const DkimDemand *demand, GError **error)
{
    GHashTable *tags = signature->tags;
    const char *expiry = dkim_tag(tags, "x", NULL);

    if (strcmp(dkim_tag(tags, "v", ""), "1") != 0 || !read_algorithms(signature)
        || strlen(dkim_tag(tags, "h", "")) > FIELD_NAMES_LEN_MAX
        || !read_identity(signature, demand->domain)
        || !dkim_list_has(dkim_tag(tags, "q", "dns/txt"), "dns/txt"))
        return fail(error, ERROR_UNTRUSTED, "its DKIM signature is of an unsupported kind");
    if (dkim_tag(tags, "l", NULL) != NULL)
        return fail(error, ERROR_UNTRUSTED, "its DKIM signature limits the body with l=");
    if (expiry != NULL && g_ascii_strtoll(expiry, NULL, 10) < timestamp_now())
        return fail(error, ERROR_UNTRUSTED, "its DKIM signature has expired");
    for (const char *const *name = demand->fields; *name != NULL; name++)
        if (!dkim_list_has(dkim_tag(tags, "h", ""), *name))
            return fail(error, ERROR_UNTRUSTED, "its DKIM signature does not cover %s", *name);
    return true;
}

static bool check_body(const Body *body, const DkimSignature *signature, GError **error)
{
    g_autoptr(GBytes) text = body_flatten(body, error);

    if (text == NULL)
        return false;

    DigestValue digest = hash_body(slice_of_bytes(text), signature->relaxed_body);
    g_autofree char *encoded = g_base64_encode(digest.bytes, digest.len);

    return strcmp(encoded, dkim_tag(signature->tags, "bh", "")) == 0
        || fail(error, ERROR_UNTRUSTED, "its body does not match its DKIM signature");
}

static PublicKey *find_key(const DkimSignature *signature, const DkimDemand *demand, GError **error)
{
    g_autofree char *name =
        g_strconcat(dkim_tag(signature->tags, "s", ""), "._domainkey.", demand->domain, NULL);
    bool strict = false;

    if (strlen(name) > NAME_LEN_MAX
        || !g_regex_match_simple("^([-_a-zA-Z0-9]{1,63}(\\.|$))+$", name, G_REGEX_RAW, 0))
        return fail_null(error, ERROR_UNTRUSTED, "its DKIM selector is malformed");

    g_autoptr(GBytes) record = dkim_key_fetch(demand->resolvers, name, error);
    g_autoptr(PublicKey) key =
        record != NULL ? dkim_key_parse(slice_of_bytes(record), &strict, error) : NULL;

    if (key != NULL
        && (signature->ed25519 != (public_key_type(key) == KEY_ED25519)
            || (strict && signature->for_subdomain)))
        return fail_null(error, ERROR_UNTRUSTED, "its DKIM key is not for this signature");
    return g_steal_pointer(&key);
}

static bool check_header(const Header *header, const DkimSignature *signature,
                         const DkimDemand *demand, GError **error)
{
    static const SignatureAlg rsa = {SCHEME_RSA_PKCS1, &digest_sha256, 0};
    static const SignatureAlg ed25519 = {SCHEME_ED25519, &digest_sha512, 0};
    g_autoptr(PublicKey) key = find_key(signature, demand, error);
    g_autoptr(GBytes) value = key != NULL
        ? base64_decode(slice_of_string(dkim_tag(signature->tags, "b", "")), error)
        : NULL;

    if (value == NULL)
        return false;

    DigestValue digest = hash_header(header, signature);
    Slice hash = digest_slice(&digest);

    /* Ed25519 signs the hash as its message: RFC 8463 section 3. */
    return (signature->ed25519
                ? signature_verify(&ed25519, key, hash, slice_of_bytes(value), NULL)
                : signature_verify_digest(&rsa, key, hash, slice_of_bytes(value), NULL))
        || fail(error, ERROR_UNTRUSTED, "its header does not match its DKIM signature");
}

static GHashTable *read_tags_if_by(const Field *field, const char *domain)
{
    g_autoptr(GHashTable) tags =
        field_is(field, "DKIM-Signature") ? dkim_tags_parse(field->value) : NULL;
    g_autofree char *signer = tags != NULL ? domain_normalise(dkim_tag(tags, "d", ""), NULL) : NULL;

    return g_strcmp0(signer, domain) == 0 ? g_steal_pointer(&tags) : NULL;
}

bool dkim_verify(const Entity *message, const DkimDemand *demand, GError **error)
{
    g_autoptr(GError) worst = NULL;
    unsigned tried = 0;

    for (size_t i = 0; i < header_count(message->header) && tried < SIGNATURES_MAX; i++) {
        const Field *field = header_at(message->header, i);
        g_autoptr(GHashTable) tags = read_tags_if_by(field, demand->domain);
        DkimSignature signature = {.field = field, .tags = tags};
        g_autoptr(GError) cause = NULL;

        if (tags == NULL)
            continue;
        tried++;
        if (check_tags(&signature, demand, &cause) && check_body(message->body, &signature, &cause)
            && check_header(message->header, &signature, demand, &cause))
            return true;
        if (worst == NULL || error_is_ours(cause)) {
            g_clear_error(&worst);
            worst = g_steal_pointer(&cause);
        }
    }
    return worst != NULL
        ? error_pass(error, &worst)
        : fail(error, ERROR_UNTRUSTED, "it has no DKIM signature by %s", demand->domain);
}
