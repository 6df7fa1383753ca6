/* The two CMS layers of a pkiMessage, and its signed transaction attributes. */
#include "pki/scep/message.h"

#include "smime/cms/encrypt.h"
#include "smime/cms/open.h"
#include "smime/cms/sign.h"
#include "smime/content/attributes.h"

#define OID_MESSAGE_TYPE    "2.16.840.1.113733.1.9.2"
#define OID_PKI_STATUS      "2.16.840.1.113733.1.9.3"
#define OID_FAIL_INFO       "2.16.840.1.113733.1.9.4"
#define OID_SENDER_NONCE    "2.16.840.1.113733.1.9.5"
#define OID_RECIPIENT_NONCE "2.16.840.1.113733.1.9.6"
#define OID_TRANSACTION_ID  "2.16.840.1.113733.1.9.7"
#define OID_FAIL_INFO_TEXT  "1.3.6.1.5.5.7.24.1"

static void add_attribute(GPtrArray *attributes, const char *type, BerTag tag, Slice value)
{
    g_autoptr(DerWriter) out = der_new();

    attribute_begin(out, type);
    der_add_value(out, tag, value);
    attribute_end(out);
    g_ptr_array_add(attributes, der_finish(out));
}

static Body *write_envelope(GBytes *data, const Cert *recipient, GError **error)
{
    g_autoptr(Body) content = body_of_bytes(data);
    CmsEncryptOptions options = {.recipients = &(CmsRecipient){.cert = recipient},
                                 .recipient_count = 1,
                                 .cipher = cipher_by_name("aes-128-cbc")};
    g_autoptr(Body) structure = cms_encrypt(OID_DATA, content, &options, error);

    return structure != NULL ? cms_content_info(OID_ENVELOPED_DATA, structure) : NULL;
}

GBytes *scep_request_write(const ScepRequest *request, const Cert *recipient, GError **error)
{
    g_autoptr(Body) envelope = write_envelope(request->data, recipient, error);
    g_autoptr(GPtrArray) attributes = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    g_autofree char *type = g_strdup_printf("%u", request->type);
    CmsSignerOptions signer = {
        .identity = request->signer, .digest = &digest_sha256, .attributes = attributes};

    if (envelope == NULL)
        return NULL;
    add_attribute(attributes, OID_MESSAGE_TYPE, BER_PRINTABLE_STRING, slice_of_string(type));
    add_attribute(attributes, OID_TRANSACTION_ID, BER_PRINTABLE_STRING,
                  slice_of_string(request->transaction_id));
    add_attribute(attributes, OID_SENDER_NONCE, BER_OCTET_STRING, request->nonce);

    g_autoptr(Body) structure = cms_sign(
        OID_DATA, envelope, &(CmsSignOptions){.signers = &signer, .signer_count = 1}, error);
    g_autoptr(Body) message =
        structure != NULL ? cms_content_info(OID_SIGNED_DATA, structure) : NULL;

    return message != NULL ? body_flatten(message, error) : NULL;
}

static CmsSigned *read_signed(GBytes *der, GError **error)
{
    g_auto(CmsContent) content = {0};

    if (!cms_content_read(der, &content, error))
        return NULL;
    if (!oid_is(&content.type, OID_SIGNED_DATA))
        return fail_null(error, ERROR_MALFORMED, "it is not SignedData");
    return cms_signed_read(content.bytes, error);
}

/* Section 3.2: a reply that is not a success has no content, and is signed as if that were empty.
 */
static bool verify(const CmsSigned *data, const GPtrArray *server_certs, Attributes *attributes,
                   GError **error)
{
    g_autoptr(Body) nothing = cms_signed_content(data)->bytes == NULL ? body_new() : NULL;
    CmsVerifyOptions options = {
        .detached = nothing, .certs = server_certs, .now = timestamp_now(), .legacy = true};
    g_autoptr(GPtrArray) signatures = cms_signed_verify(data, &options, error);

    for (size_t i = 0; signatures != NULL && i < signatures->len; i++) {
        const CmsSignature *signature = signatures->pdata[i];

        if (signature->status == SIGNATURE_GOOD && signature->attributes != NULL
            && cert_list_has(server_certs, signature->cert)) {
            BerReader in = ber_reader_of_bytes(signature->attributes);

            return attributes_read(&in, BER_SET, ATTRIBUTES_SIGNED, attributes, error);
        }
    }
    return signatures != NULL
        && fail(error, ERROR_UNTRUSTED, "it has no valid signature of the SCEP server");
}

/* Empty if the attribute is missing. */
static Slice find_value(const Attributes *attributes, const char *type, BerTag tag)
{
    BerReader values;
    Slice value = SLICE_NONE;

    return attributes_find(attributes, type, &values) && ber_read_value(&values, tag, &value, NULL)
        ? value
        : SLICE_NONE;
}

/* All of SCEP's numbers in replies have one digit. -1 for anything else. */
static int find_digit(const Attributes *attributes, const char *type)
{
    Slice value = find_value(attributes, type, BER_PRINTABLE_STRING);

    return value.len == 1 ? g_ascii_digit_value((char)value.data[0]) : -1;
}

static char *describe_failure(const Attributes *attributes)
{
    static const char *const names[] = {"badAlg", "badMessageCheck", "badRequest", "badTime",
                                        "badCertId"};
    int info = find_digit(attributes, OID_FAIL_INFO);
    g_autofree char *text =
        slice_to_string(find_value(attributes, OID_FAIL_INFO_TEXT, BER_UTF8_STRING));

    return g_strconcat(info >= 0 && info < (int)G_N_ELEMENTS(names) ? names[info] : "no failInfo",
                       *text != '\0' ? ": " : "", text, NULL);
}

static bool read_certs(GBytes *envelope, const Identity *signer, ScepReply *reply, GError **error)
{
    g_autoptr(GPtrArray) identities = identity_list_new();
    CmsOpenOptions options = {.keys = {.identities = identities, .legacy = true}, .stop_after = 1};
    g_auto(CmsContent) content = {0};
    g_auto(CmsOpened) opened = {0};

    g_ptr_array_add(identities, identity_ref(signer));
    if (envelope == NULL)
        return fail(error, ERROR_MALFORMED, "it reports a success, and has no content");
    if (!cms_content_read(envelope, &content, error)
        || !cms_open(&content, &options, &opened, error))
        return false;

    g_autoptr(CmsSigned) certs_only = read_signed(opened.content.bytes, error);

    if (certs_only != NULL)
        reply->certs = g_ptr_array_ref((GPtrArray *)cms_signed_certs(certs_only));
    return certs_only != NULL;
}

bool scep_reply_read(GBytes *der, const ScepRequest *request, const GPtrArray *server_certs,
                     ScepReply *reply, GError **error)
{
    g_autoptr(CmsSigned) data = read_signed(der, error);
    g_auto(Attributes) attributes = {0};
    g_autoptr(GError) cause = NULL;

    if (data == NULL || !verify(data, server_certs, &attributes, error))
        return false;

    /* Replay: section 3.2.1.5. */
    if (find_digit(&attributes, OID_MESSAGE_TYPE) != SCEP_CERT_REP
        || !slice_equal(find_value(&attributes, OID_RECIPIENT_NONCE, BER_OCTET_STRING),
                        request->nonce)
        || !slice_equal(find_value(&attributes, OID_TRANSACTION_ID, BER_PRINTABLE_STRING),
                        slice_of_string(request->transaction_id)))
        return fail(error, ERROR_UNTRUSTED, "it answers another request");

    int status = find_digit(&attributes, OID_PKI_STATUS);

    if (status != SCEP_SUCCESS && status != SCEP_FAILURE && status != SCEP_PENDING)
        return fail(error, ERROR_MALFORMED, "it has no known pkiStatus");
    reply->status = (ScepStatus)status;
    if (status == SCEP_FAILURE)
        reply->failure = describe_failure(&attributes);
    if (status != SCEP_SUCCESS
        || read_certs(cms_signed_content(data)->bytes, request->signer, reply, &cause))
        return true;
    reply->failure = g_strdup(cause->message);
    return !error_is(cause, ERROR_SYSTEM) || error_pass(error, &cause);
}

void scep_reply_clear(ScepReply *reply)
{
    g_free(reply->failure);
    g_clear_pointer(&reply->certs, g_ptr_array_unref);
}
