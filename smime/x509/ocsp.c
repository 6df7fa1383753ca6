/* OCSP, RFC 6960 section 4. */
#include "smime/x509/ocsp.h"

#include "smime/x509/cert_fields.h"

#define OID_OCSP_BASIC "1.3.6.1.5.5.7.48.1.1"
#define OID_OCSP_NONCE "1.3.6.1.5.5.7.48.1.2"

#define RESPONDER_CERTS_MAX 8
#define DEFAULT_LIFETIME    3600
#define MALFORMED_REQUEST   1 /* the first OCSPResponseStatus after `successful` */

struct OcspResponse {
    GBytes *der;
    SignedObject object;
    BerReader responses;
    GPtrArray *certs;
};

typedef struct {
    AlgorithmId hash;
    Slice name_hash;
    Slice key_hash;
    Slice serial;
    OcspAnswer answer;
} OcspSingleResponse;

/* Hashes the issuer's subjectPublicKey, even if its type of key is unsupported. */
static DigestValue hash_key(const DigestAlg *alg, const Cert *issuer)
{
    BerReader in = ber_reader(issuer->spki);
    BerReader fields;
    Slice bits;
    bool ok = ber_enter(&in, BER_SEQUENCE, &fields, NULL) && ber_skip(&fields, BER_SEQUENCE, NULL)
        && ber_read_bits(&fields, BER_BIT_STRING, &bits, NULL);

    return digest_of_slice(alg, ok ? bits : issuer->spki);
}

/* SHA-1 only identifies the issuer here, and is the one hash that all responders support. */
GBytes *ocsp_request_new(const Cert *cert, const Cert *issuer)
{
    g_autoptr(DerWriter) out = der_new();
    DigestValue name_hash = digest_of_slice(&digest_sha1, cert->issuer);
    DigestValue key_hash = hash_key(&digest_sha1, issuer);
    const int depth = 5; /* OCSPRequest, TBSRequest, requestList, Request, CertID */

    for (int i = 0; i < depth; i++)
        der_begin(out, BER_SEQUENCE);
    algorithm_write(out, digest_sha1.oid, ALGORITHM_NULL_PARAMETERS);
    der_add_value(out, BER_OCTET_STRING, digest_slice(&name_hash));
    der_add_value(out, BER_OCTET_STRING, digest_slice(&key_hash));
    der_add_value(out, BER_INTEGER, cert->serial);
    for (int i = 0; i < depth; i++)
        der_end(out);
    return der_finish(out);
}

static bool skip_extensions(BerReader *in, GError **error)
{
    static const ExtensionReader readers[] = {{OID_OCSP_NONCE, "nonce", NULL}, {NULL, NULL, NULL}};
    g_autofree char *unknown = NULL;
    BerReader list;

    return extensions_enter(in, BER_CONSTRUCTED(1), &list, error)
        && extensions_read(list, readers, NULL, &unknown, error)
        && (unknown == NULL
            || fail(error, ERROR_UNSUPPORTED, "it has the unknown critical extension %s", unknown));
}

static bool read_cert_id(BerReader *in, OcspSingleResponse *single, GError **error)
{
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && algorithm_read(&fields, BER_SEQUENCE, &single->hash, error)
        && ber_read_value(&fields, BER_OCTET_STRING, &single->name_hash, error)
        && ber_read_value(&fields, BER_OCTET_STRING, &single->key_hash, error)
        && ber_read_value(&fields, BER_INTEGER, &single->serial, error)
        && ber_leave(&fields, error);
}

static bool read_status(BerReader *in, OcspAnswer *answer, GError **error)
{
    BerReader fields;
    BerReader reason;

    if (!ber_peek(in, BER_CONSTRUCTED(1))) {
        answer->status = ber_peek(in, BER_PRIMITIVE(0)) ? STATUS_GOOD : STATUS_UNKNOWN;
        return ber_skip(in, BER_PRIMITIVE(answer->status == STATUS_GOOD ? 0 : 2), error);
    }
    answer->status = STATUS_REVOKED;
    return ber_enter(in, BER_CONSTRUCTED(1), &fields, error)
        && ber_read_time(&fields, &answer->revocation.time, error)
        && ber_enter_optional(&fields, BER_CONSTRUCTED(0), &reason, error)
        && (ber_at_end(&reason)
            || revocation_read_reason(&reason, &answer->revocation.reason, error))
        && ber_leave(&fields, error);
}

static bool read_single(BerReader *in, OcspSingleResponse *single, GError **error)
{
    OcspAnswer *answer = &single->answer;
    BerReader fields;
    BerReader next;

    *answer = (OcspAnswer){0};
    if (!ber_enter(in, BER_SEQUENCE, &fields, error) || !read_cert_id(&fields, single, error)
        || !read_status(&fields, answer, error)
        || !ber_read_time(&fields, &answer->this_update, error))
        return false;
    answer->next_update = answer->this_update + DEFAULT_LIFETIME;
    return ber_enter_optional(&fields, BER_CONSTRUCTED(0), &next, error)
        && (ber_at_end(&next) || ber_read_time(&next, &answer->next_update, error))
        && skip_extensions(&fields, error) && ber_leave(&fields, error);
}

/* The responder's name is not needed: only a few keys may have signed, and each is tried. */
static bool read_body(BerReader *body, OcspResponse *response, GError **error)
{
    Slice version;
    OcspSingleResponse single;

    if (!ber_read_optional(body, BER_CONSTRUCTED(0), &version, error)
        || !ber_skip(body, BER_ANY, error) || !ber_skip(body, BER_GENERALIZED_TIME, error)
        || !ber_enter(body, BER_SEQUENCE, &response->responses, error))
        return false;
    for (BerReader list = response->responses; !ber_at_end(&list);)
        if (!read_single(&list, &single, error))
            return false;
    return skip_extensions(body, error) && ber_leave(body, error);
}

static bool read_certs(BerReader *in, GPtrArray *certs, GError **error)
{
    BerReader outer;
    BerReader list;
    Slice der;

    if (!ber_enter_optional(in, BER_CONSTRUCTED(0), &outer, error)
        || !ber_enter_optional(&outer, BER_SEQUENCE, &list, error))
        return false;
    for (int i = 0; i < RESPONDER_CERTS_MAX && !ber_at_end(&list); i++) {
        if (!ber_read_element(&list, BER_SEQUENCE, &der, error))
            return false;

        g_autoptr(Cert) cert = cert_parse(der, NULL);

        if (cert != NULL)
            cert_list_add(certs, cert);
    }
    return true;
}

static bool read_basic(Slice der, OcspResponse *response, GError **error)
{
    BerReader in = ber_reader(der);
    BerReader fields;
    BerReader body;

    return ber_enter(&in, BER_SEQUENCE, &fields, error) && ber_leave(&in, error)
        && signed_object_read(&fields, &response->object, &body, error)
        && read_certs(&fields, response->certs, error) && ber_leave(&fields, error)
        && read_body(&body, response, error);
}

static bool check_response_status(int64_t status, GError **error)
{
    static const char *const names[] = {
        [1] = "malformedRequest", [2] = "internalError", [3] = "tryLater",
        [5] = "sigRequired",      [6] = "unauthorized",
    };
    bool named = (uint64_t)status < G_N_ELEMENTS(names) && names[status] != NULL;

    return status == 0
        || fail(error, ERROR_NOT_FOUND, "the responder says %s", named ? names[status] : "no");
}

static bool read_response(OcspResponse *response, GError **error)
{
    BerReader in = ber_reader_of_bytes(response->der);
    BerReader fields;
    BerReader outer;
    BerReader typed;
    int64_t status;
    Oid type;
    Slice basic;

    return ber_enter(&in, BER_SEQUENCE, &fields, error) && ber_leave(&in, error)
        && ber_read_int(&fields, BER_ENUMERATED, &status, error)
        && check_response_status(status, error)
        && ber_enter(&fields, BER_CONSTRUCTED(0), &outer, error)
        && ber_enter(&outer, BER_SEQUENCE, &typed, error) && ber_read_oid(&typed, &type, error)
        && (oid_is(&type, OID_OCSP_BASIC)
            || fail(error, ERROR_UNSUPPORTED, "its type %s is unknown", type.text))
        && ber_read_value(&typed, BER_OCTET_STRING, &basic, error)
        && read_basic(basic, response, error);
}

OcspResponse *ocsp_response_parse(GBytes *der, GError **error)
{
    if (g_bytes_get_size(der) > OCSP_SIZE_MAX)
        return fail_null(error, ERROR_LIMIT, "an OCSP response is larger than %d bytes",
                         OCSP_SIZE_MAX);

    g_autoptr(OcspResponse) response = g_atomic_rc_box_new0(OcspResponse);

    response->der = g_bytes_ref(der);
    response->certs = cert_list_new();
    if (read_response(response, error))
        return g_steal_pointer(&response);
    g_prefix_error(error, "not a usable OCSP response: ");
    return NULL;
}

bool ocsp_is_refusal(GBytes *der)
{
    BerReader in = ber_reader_of_bytes(der);
    BerReader fields;
    int64_t status;

    return ber_enter(&in, BER_SEQUENCE, &fields, NULL)
        && ber_read_int(&fields, BER_ENUMERATED, &status, NULL) && status > MALFORMED_REQUEST;
}

static void ocsp_response_clear(void *pointer)
{
    OcspResponse *response = pointer;

    signed_object_clear(&response->object);
    g_ptr_array_unref(response->certs);
    g_bytes_unref(response->der);
}

void ocsp_response_unref(OcspResponse *response)
{
    if (response != NULL)
        g_atomic_rc_box_release_full(response, ocsp_response_clear);
}

GBytes *ocsp_response_bytes(const OcspResponse *response)
{
    return response->der;
}

static bool matches_cert_id(const OcspSingleResponse *single, const Cert *cert, const Cert *issuer)
{
    const DigestAlg *alg = digest_by_oid(&single->hash.oid);

    if (alg == NULL || !slice_equal(single->serial, cert->serial))
        return false;

    DigestValue name_hash = digest_of_slice(alg, cert->issuer);
    DigestValue key_hash = hash_key(alg, issuer);

    return slice_equal(single->name_hash, digest_slice(&name_hash))
        && slice_equal(single->key_hash, digest_slice(&key_hash));
}

bool ocsp_response_find(const OcspResponse *response, const Cert *cert, const Cert *issuer,
                        OcspAnswer *answer)
{
    OcspSingleResponse single;

    for (BerReader list = response->responses; read_single(&list, &single, NULL);) {
        if (matches_cert_id(&single, cert, issuer)) {
            *answer = single.answer;
            return true;
        }
    }
    return false;
}

static bool is_signed_by(const SignedObject *object, const Cert *signer, const char **weakness)
{
    return signer->key != NULL && signed_object_verify(object, signer->key, weakness, NULL);
}

static bool check_strength(const char *weakness, bool legacy, GError **error)
{
    return weakness == NULL || legacy
        || fail(error, ERROR_WEAK, "the OCSP response relies on %s, which needs legacy_algorithms",
                weakness);
}

/*
 * Section 4.2.2.2: a delegated responder needs id-kp-OCSPSigning in its EKU, and
 * anyExtendedKeyUsage is not enough. Otherwise any certificate of the CA could forge OCSP
 * responses.
 */
static bool check_responder(const Cert *responder, const Cert *issuer, Timestamp now,
                            const char **weakness, GError **error)
{
    if ((responder->extended_usage & EXTENDED_USAGE_OCSP) == 0
        || responder->unknown_critical != NULL
        || strcmp(responder->issuer_canonical, issuer->subject_canonical) != 0
        || !is_signed_by(&responder->object, issuer, weakness))
        return fail(error, ERROR_UNTRUSTED, "the OCSP responder %s was not authorized by %s",
                    responder->subject_label, issuer->subject_label);
    if (!cert_is_current(responder, now))
        return fail(error, ERROR_UNTRUSTED,
                    "the certificate of the OCSP responder %s is out of date",
                    responder->subject_label);
    return true;
}

bool ocsp_response_verify(const OcspResponse *response, const Cert *issuer, Timestamp now,
                          bool legacy, OcspSigner *signer, GError **error)
{
    g_autoptr(GError) first_error = NULL;
    OcspSigner ignored = {0};
    const char *responder_weakness;

    signer = signer != NULL ? signer : &ignored;
    *signer = (OcspSigner){0};
    if (is_signed_by(&response->object, issuer, &signer->weakness))
        return check_strength(signer->weakness, legacy, error);
    for (size_t i = 0; i < response->certs->len; i++) {
        const Cert *responder = response->certs->pdata[i];

        if (!is_signed_by(&response->object, responder, &signer->weakness)
            || !check_responder(responder, issuer, now, &responder_weakness,
                                first_error == NULL ? &first_error : NULL)
            || !check_strength(responder_weakness, legacy,
                               first_error == NULL ? &first_error : NULL))
            continue;
        signer->responder = responder;
        if (signer->weakness == NULL)
            signer->weakness = responder_weakness;
        return check_strength(signer->weakness, legacy, error);
    }
    return first_error != NULL
        ? error_pass(error, &first_error)
        : fail(error, ERROR_INTEGRITY, "the signature on the OCSP response does not match");
}

GPtrArray *ocsp_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)ocsp_response_unref);
}

void ocsp_list_add(GPtrArray *list, const OcspResponse *response)
{
    g_ptr_array_add(list, g_atomic_rc_box_acquire((OcspResponse *)response));
}
