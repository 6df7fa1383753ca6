/*
 * Builds a PKCS #10 request (RFC 2986) to suit /csrattrs, alone or in a Full PKI Request (RFC
 * 5272).
 */
#include "pki/est/request.h"

#include "pki/est/gateway_identity.h"
#include "pki/est/keygen.h"
#include "smime/base/secret.h"
#include "smime/cms/sign.h"
#include "smime/content/attributes.h"
#include "smime/x509/name.h"
#include "smime/x509/request.h"

#define OID_DECRYPT_KEY_ID            "1.2.840.113549.1.9.16.2.37"
#define OID_ASYMMETRIC_DECRYPT_KEY_ID "1.2.840.113549.1.9.16.2.54"

#define KEY_ID_SIZE      20
#define TRANSACTION_SIZE 7 /* for servers that keep it in 64 bits */
#define NONCE_SIZE       16

bool est_fetch_csr_attrs(const EstOptions *options, const char *target, GBytes **der,
                         GError **error)
{
    g_auto(EstReply) reply = {0};

    *der = NULL;
    return est_get(options, target, "application/csrattrs, */*", &reply, error)
        && (reply.kind == REPLY_EMPTY || est_reply_is_unsupported(&reply)
            || (*der = est_reply_content(&reply, error)) != NULL);
}

/* The key identifier of RFC 7093 section 2, and the transaction's, are both the start of this. */
static DigestValue hash_key(const PrivateKey *key)
{
    DigestValue hash = digest_of_slice(&digest_sha256, public_key_bits(private_key_public(key)));

    hash.len = KEY_ID_SIZE;
    return hash;
}

static Slice transaction_id(const DigestValue *hash)
{
    return slice_skip_zeros(slice_head(digest_slice(hash), TRANSACTION_SIZE));
}

/*
 * Only this CA's own certificate can be renewed, while it is valid. A renewal keeps its names, so
 * the address must be among them. Any other is replaced.
 */
static const Identity *renewable_identity(const EstOrder *context)
{
    const Identity *old = context->order->old;
    const Address *address = context->order->address;

    if (old == NULL || (address != NULL && !address_list_has(cert_addresses(old->cert), address)))
        return NULL;

    PathJudge validator = path_pool_judge(context->authority);
    PathQuery query = {.cert = old->cert, .certs = old->chain, .now = timestamp_now()};
    g_autoptr(PathResult) path = validator.judge(validator.context, &query, NULL);

    return path != NULL && path->fault == PATH_VALID ? old : NULL;
}

/* The CA may have chosen another kind of key than the order had in mind. */
static uint32_t usage_for(uint32_t wanted, const PrivateKey *key)
{
    KeyType type = public_key_type(private_key_public(key));
    uint32_t encryption = type == KEY_RSA ? KEY_USAGE_KEY_ENCIPHERMENT
        : type == KEY_EC                  ? KEY_USAGE_KEY_AGREEMENT
                                          : 0;

    return (wanted & ~(uint32_t)KEY_USAGE_ENCRYPTING)
        | ((wanted & KEY_USAGE_ENCRYPTING) != 0 ? encryption : 0);
}

static void copy_extension(DerWriter *out, const Extension *extension)
{
    extension_begin(out, extension->oid.text, extension->critical);
    der_add_raw(out, extension->value);
    extension_end(out);
}

/* A template serves many holders, so it cannot say who this one is. */
static GBytes *make_extensions(const CsrAttrs *attrs, const Identity *old, const PrivateKey *key)
{
    g_autoptr(DerWriter) out = der_new();
    DigestValue hash = hash_key(key);
    Extension names;

    for (size_t i = 0; i < attrs->extensions->len; i++) {
        const Extension *extension = &g_array_index(attrs->extensions, Extension, i);

        if (extension->value.len > 0 && !oid_is(&extension->oid, OID_SUBJECT_ALT_NAME)
            && !oid_is(&extension->oid, OID_SUBJECT_KEY_ID))
            copy_extension(out, extension);
    }
    if (old != NULL && cert_find_extension(old->cert, OID_SUBJECT_ALT_NAME, &names))
        copy_extension(out, &names); /* RFC 7030 section 4.2.2 */
    extension_begin(out, OID_SUBJECT_KEY_ID, false);
    der_add_value(out, BER_OCTET_STRING, digest_slice(&hash));
    extension_end(out);
    return der_finish(out);
}

static GBytes *make_subject(const IssuerOrder *order, const CsrAttrs *attrs, const Identity *old)
{
    if (old != NULL)
        return slice_copy(cert_subject(old->cert));

    Slice name = attrs->subject.len > 0 ? attrs->subject : order->subject;
    g_autoptr(GPtrArray) present = name_values(name, OID_EMAIL_ADDRESS);
    g_autoptr(DerWriter) out = der_new();
    BerReader in = ber_reader(name);
    Slice rdns;

    if (!attrs->email || present->len > 0 || order->address == NULL
        || !address_is_ascii(order->address) || !ber_read_value(&in, BER_SEQUENCE, &rdns, NULL))
        return slice_copy(name);
    der_begin(out, BER_SEQUENCE);
    der_add_raw(out, rdns);
    der_begin(out, BER_SET);
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_EMAIL_ADDRESS);
    der_add_value(out, BER_IA5_STRING, slice_of_string(address_text(order->address)));
    der_end(out);
    der_end(out);
    der_end(out);
    return der_finish(out);
}

static void add_key_id(DerWriter *out, const char *type, Slice id)
{
    attribute_begin(out, type);
    der_add_value(out, BER_OCTET_STRING, id);
    attribute_end(out);
}

/* RFC 7030 sections 4.4.1.1 and 4.4.1.2. */
static bool name_decryption_key(const EstOrder *context, DerWriter *out, GError **error)
{
    const char *hex = context->options->keygen_key_id;
    g_autoptr(GBytes) id = hex != NULL ? bytes_from_hex(hex, NULL) : NULL;
    g_autoptr(Identity) own = NULL;

    if (id != NULL) {
        add_key_id(out, OID_DECRYPT_KEY_ID, slice_of_bytes(id));
        return true;
    }
    if (hex != NULL)
        return fail(error, ERROR_CONFIG, "est_keygen_key_id is not in hex");
    if (!est_own_identity(context->store, context->options, PURPOSE_ENCRYPT_MAIL, &own, error))
        return false;
    if (own == NULL || cert_key_id(own->cert).len == 0
        || (cert_key_usage(own->cert) & KEY_USAGE_ENCRYPTING) == 0)
        return fail(error, ERROR_CONFIG,
                    "est_method = serverkeygen-cms needs est_keygen_key_id, or else est_identity "
                    "or est_client_cert with a key to encrypt to and a subject key identifier");
    add_key_id(out, OID_ASYMMETRIC_DECRYPT_KEY_ID, cert_key_id(own->cert));
    return true;
}

/* Section 4.4.1 asks for the ways to encrypt a key, as well as the content. */
static void add_capabilities(DerWriter *out)
{
    static const char *const oids[] = {
        "2.16.840.1.101.3.4.1.42", /* aes256-CBC */
        "2.16.840.1.101.3.4.1.2",  /* aes128-CBC */
        "2.16.840.1.101.3.4.1.45", /* id-aes256-wrap */
        "2.16.840.1.101.3.4.1.5",  /* id-aes128-wrap */
        "1.2.840.113549.1.1.1",    /* rsaEncryption */
    };

    attribute_begin(out, OID_SMIME_CAPABILITIES);
    der_begin(out, BER_SEQUENCE);
    for (size_t i = 0; i < G_N_ELEMENTS(oids); i++)
        algorithm_write(out, oids[i], SLICE_NONE);
    der_end(out);
    attribute_end(out);
}

static GBytes *make_pkcs10(const EstOrder *context, const PendingRequest *pending,
                           const CsrAttrs *attrs, const Identity *old, GError **error)
{
    const IssuerOrder *order = context->order;
    g_autoptr(DerWriter) out = der_new();

    if (pending->method == EST_SERVER_KEYGEN_CMS) {
        if (!name_decryption_key(context, out, error))
            return NULL;
        add_capabilities(out);
    }

    g_autoptr(GBytes) attributes = der_finish(out);
    g_autoptr(GBytes) subject = make_subject(order, attrs, old);
    g_autoptr(GBytes) extensions = make_extensions(attrs, old, pending->key);
    g_autoptr(GPtrArray) addresses = address_list_new();
    CertRequest request = {{slice_of_bytes(subject), addresses,
                            usage_for(order->key_usage, pending->key), slice_of_bytes(extensions)},
                           slice_of_bytes(attributes),
                           attrs->digest,
                           attrs->pss};

    if (order->address != NULL && old == NULL) /* a renewal adds no name: section 4.2.2 */
        g_ptr_array_add(addresses, address_ref(order->address));
    if (request.profile.key_usage == 0)
        return fail_null(error, ERROR_UNSUPPORTED,
                         "the CA asks for a kind of key that cannot encrypt");
    return request_write(&request, pending->key, error);
}

/* RFC 5272 section 3.2: the certificate that is renewed signs, or else the new key itself. */
static bool make_full_request(const EstOrder *context, PendingRequest *pending,
                              CmcControls controls, Slice pkcs10, GError **error)
{
    const Identity *old = renewable_identity(context);
    bool bare = old == NULL || !cert_allows(old->cert, PURPOSE_SIGN_MAIL);
    g_autoptr(Identity) signer =
        bare ? identity_new(pending->key, NULL, NULL, error) : identity_ref(old);
    g_autoptr(GBytes) nonce = secret_random(NONCE_SIZE);
    DigestValue hash = hash_key(pending->key);

    controls.transaction = transaction_id(&hash);
    controls.sender_nonce = slice_of_bytes(nonce);

    g_autoptr(GBytes) pki_data = cmc_request_write(&controls, pkcs10);
    g_autoptr(Body) content = body_of_bytes(pki_data);
    CmsSignerOptions with = {
        .identity = signer, .by_key_id = bare, .bare_key_id = digest_slice(&hash)};
    CmsSignOptions options = {.signers = &with, .signer_count = 1, .no_chains = bare};
    g_autoptr(Body) structure =
        signer != NULL ? cms_sign(OID_PKI_DATA, content, &options, error) : NULL;

    if (structure == NULL)
        return false;

    g_autoptr(Body) whole = cms_content_info(OID_SIGNED_DATA, structure);

    g_bytes_unref(pending->nonce);
    pending->nonce = g_steal_pointer(&nonce);
    g_bytes_unref(pending->request);
    pending->request = body_flatten(whole, error);
    return pending->request != NULL;
}

bool est_request_follow_up(const EstOrder *context, PendingRequest *pending,
                           const CmcControls *response, GError **error)
{
    CmcControls controls = {.recipient_nonce = response->sender_nonce, .token = response->token};

    return make_full_request(context, pending, controls, SLICE_NONE, error);
}

bool est_request_matches(const PendingRequest *pending, const CmcControls *response)
{
    DigestValue hash = hash_key(pending->key);

    return pending->nonce == NULL
        || ((response->transaction.len == 0
             || slice_equal(response->transaction, transaction_id(&hash)))
            && (response->recipient_nonce.len == 0
                || slice_equal(response->recipient_nonce, slice_of_bytes(pending->nonce))));
}

const char *est_request_media_type(const PendingRequest *pending)
{
    return pending->method == EST_FULL_CMC ? "application/pkcs7-mime; smime-type=CMC-request"
                                           : "application/pkcs10";
}

static bool points_to(const char *url, const char *path)
{
    return url != NULL && strstr(url, path) != NULL;
}

/* A notice may name the URL and so the method, but cannot change which side generates the key. */
static void choose_endpoint(const EstOptions *options, const char *notice_url, bool renewal,
                            PendingRequest *pending)
{
    const char *simple = renewal ? "/simplereenroll" : "/simpleenroll";

    pending->method = options->method;
    if (options->method == EST_SIMPLE && points_to(notice_url, "/fullcmc"))
        pending->method = EST_FULL_CMC;
    if (options->method == EST_FULL_CMC && points_to(notice_url, simple))
        pending->method = EST_SIMPLE;

    const char *path = pending->method == EST_SIMPLE ? simple
        : pending->method == EST_FULL_CMC            ? "/fullcmc"
                                                     : KEYGEN_PATH;

    pending->url = est_url(options, points_to(notice_url, path) ? notice_url : path);
}

static bool read_csr_attrs(const EstOptions *options, const char *notice_url, CsrAttrs *attrs,
                           GError **error)
{
    g_autoptr(GBytes) der = NULL;

    if (!est_fetch_csr_attrs(options, points_to(notice_url, "/csrattrs") ? notice_url : "/csrattrs",
                             &der, error))
        return false;
    if (csr_attrs_read(der, attrs, error))
        return true;
    g_prefix_error(error, "the answer to /csrattrs: ");
    return false;
}

PendingRequest *est_request_new(const EstOrder *context, GError **error)
{
    const IssuerOrder *order = context->order;
    const Identity *old = renewable_identity(context);
    g_autoptr(PendingRequest) pending = g_new0(PendingRequest, 1);
    g_autofree char *notice_url = NULL;
    g_auto(CsrAttrs) attrs = {0};

    if (!pending_find_notice_url(context->store, order->owner, &notice_url, error)
        || !read_csr_attrs(context->options, notice_url, &attrs, error))
        return NULL;
    pending->owner = g_strdup(order->owner);
    pending->key_usage = order->key_usage;
    pending->due = timestamp_now();
    pending->server = g_strdup(context->options->url);
    choose_endpoint(context->options, notice_url, old != NULL, pending);

    /* An X25519 key cannot sign its request, while one on a NIST curve can: section 4.2.1. */
    const char *preferred = strcmp(order->key_name, "x25519") == 0 ? "p-256" : order->key_name;

    pending->key = private_key_generate(csr_attrs_choose_key(&attrs, preferred), error);

    g_autoptr(GBytes) pkcs10 =
        pending->key != NULL ? make_pkcs10(context, pending, &attrs, old, error) : NULL;

    if (pkcs10 == NULL)
        return NULL;
    pending->request = g_bytes_ref(pkcs10);
    if (pending->method == EST_FULL_CMC
        && !make_full_request(context, pending, (CmcControls){0}, slice_of_bytes(pkcs10), error))
        return NULL;
    return g_steal_pointer(&pending);
}
