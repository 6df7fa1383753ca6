/* Issuer and serial number, and key identifiers. RFC 5652 sections 5.3, 6.2 and 10.2.4. */
#include "smime/cms/cert_id.h"

#include "smime/x509/name.h"

#define SERIAL_SHOWN_MAX 64
#define SHORT_KEY_ID_LEN 8

static Slice key_id_of(const CertId *id)
{
    return SLICE(id->key_id, id->key_id_len);
}

bool cert_id_read_issuer_serial(BerReader *in, BerTag tag, CertId *id, GError **error)
{
    BerReader fields;

    id->key_id_len = 0;
    return ber_enter(in, tag, &fields, error)
        && ber_read_element(&fields, BER_SEQUENCE, &id->issuer, error)
        && ber_read_value(&fields, BER_INTEGER, &id->serial, error) && ber_leave(&fields, error);
}

static bool append_key_id(void *context, Slice piece, GError **error)
{
    CertId *id = context;

    if (piece.len > sizeof(id->key_id) - id->key_id_len)
        return fail(error, ERROR_LIMIT, "a key identifier is longer than %d bytes", CMS_KEY_ID_MAX);
    memcpy(id->key_id + id->key_id_len, piece.data, piece.len);
    id->key_id_len += piece.len;
    return true;
}

bool cert_id_read_key_id(BerReader *in, BerTag tag, CertId *id, GError **error)
{
    id->issuer = id->serial = SLICE_NONE;
    id->key_id_len = 0;
    return ber_stream_string(in, tag, (Sink){append_key_id, id}, error);
}

/* The date and the other attribute that may follow do not help to find a certificate. */
bool cert_id_read_recipient_key(BerReader *in, BerTag tag, CertId *id, GError **error)
{
    BerReader fields;

    return ber_enter(in, tag, &fields, error)
        && cert_id_read_key_id(&fields, BER_OCTET_STRING, id, error);
}

bool cert_id_read(BerReader *in, CertId *id, GError **error)
{
    return ber_peek_string(in, BER_PRIMITIVE(0))
        ? cert_id_read_key_id(in, BER_PRIMITIVE(0), id, error)
        : cert_id_read_issuer_serial(in, BER_SEQUENCE, id, error);
}

void cert_id_write_issuer_serial(DerWriter *out, BerTag tag, const Cert *cert)
{
    der_begin(out, tag);
    der_add_raw(out, cert_issuer(cert));
    der_add_value(out, BER_INTEGER, cert_serial(cert));
    der_end(out);
}

bool cert_id_require_key_id(const Cert *cert, GError **error)
{
    return cert_key_id(cert).len > 0
        || fail(error, ERROR_USAGE, "the certificate of %s has no key identifier",
                cert_subject_label(cert));
}

bool cert_id_write(DerWriter *out, const Cert *cert, bool by_key_id, GError **error)
{
    if (!by_key_id) {
        cert_id_write_issuer_serial(out, BER_SEQUENCE, cert);
        return true;
    }
    if (!cert_id_require_key_id(cert, error))
        return false;
    der_add_value(out, BER_PRIMITIVE(0), cert_key_id(cert));
    return true;
}

bool cert_id_is_key_id(const CertId *id)
{
    return id->issuer.len == 0;
}

/* RFC 5280 section 4.2.1.2, method 2: the type 0100 and the last 60 bits of the hash. */
static bool is_short_key_id(Slice key_id, DigestValue sha1)
{
    uint8_t *start = sha1.bytes + sha1.len - SHORT_KEY_ID_LEN;

    *start = 0x40 | (*start & 0x0f);
    return slice_equal(key_id, SLICE(start, SHORT_KEY_ID_LEN));
}

/* Of the key's bits, or of the whole SubjectPublicKeyInfo. RFC 7093 allows the first 160 bits. */
static bool is_hash_of_key(Slice key_id, const DigestAlg *digest, const PublicKey *key)
{
    DigestValue of_bits = digest_of_slice(digest, public_key_bits(key));
    DigestValue of_info = digest_of_slice(digest, public_key_spki(key));

    return slice_starts_with(digest_slice(&of_bits), key_id)
        || slice_starts_with(digest_slice(&of_info), key_id);
}

/* Outlook and others compute an identifier for a certificate that has none. */
static bool is_computed_key_id(Slice key_id, const Cert *cert)
{
    static const DigestAlg *const digests[] = {&digest_sha1, &digest_sha256, &digest_sha384,
                                               &digest_sha512};
    const PublicKey *key = cert_public_key(cert, NULL);

    if (key == NULL)
        return false;
    if (key_id.len == SHORT_KEY_ID_LEN)
        return is_short_key_id(key_id, public_key_id(key));
    for (size_t i = 0; i < G_N_ELEMENTS(digests) && key_id.len >= digest_sha1.size; i++)
        if (is_hash_of_key(key_id, digests[i], key))
            return true;
    return false;
}

/* A name can be slow to normalise, so that is done at most once, and cached in `issuer`. */
static bool matches(const CertId *id, const Cert *cert, GString **issuer)
{
    if (cert_id_is_key_id(id))
        return id->key_id_len > 0
            && (slice_equal(key_id_of(id), cert_key_id(cert))
                || is_computed_key_id(key_id_of(id), cert));
    if (!slice_equal(id->serial, cert_serial(cert)))
        return false;
    if (slice_equal(id->issuer, cert_issuer(cert)))
        return true;
    if (*issuer == NULL) {
        g_autofree char *canonical = name_canonical(id->issuer, NULL);

        *issuer = g_string_new(canonical);
    }
    return (*issuer)->len > 0 && strcmp((*issuer)->str, cert_issuer_canonical(cert)) == 0;
}

bool cert_id_matches(const CertId *id, const Cert *cert)
{
    g_autoptr(GString) issuer = NULL;

    return matches(id, cert, &issuer);
}

GPtrArray *cert_id_select(const CertId *id, const GPtrArray *certs)
{
    g_autoptr(GString) issuer = NULL;
    GPtrArray *found = g_ptr_array_new();

    for (size_t i = 0; certs != NULL && i < certs->len; i++)
        if (matches(id, certs->pdata[i], &issuer))
            g_ptr_array_add(found, certs->pdata[i]);
    return found;
}

const Cert *cert_id_find(const CertId *id, const GPtrArray *certs)
{
    g_autoptr(GPtrArray) found = cert_id_select(id, certs);

    return found->len > 0 ? found->pdata[0] : NULL;
}

char *cert_id_describe(const CertId *id)
{
    if (cert_id_is_key_id(id)) {
        g_autofree char *key_id = slice_to_hex(key_id_of(id));

        return g_strconcat("key identifier ", key_id, NULL);
    }

    g_autofree char *serial = slice_to_hex(slice_head(id->serial, SERIAL_SHOWN_MAX));
    g_autofree char *issuer = name_to_string(id->issuer);

    return g_strdup_printf("serial number %s from %s", serial, issuer);
}

void cert_id_outline(const CertId *id, Outline *group)
{
    if (cert_id_is_key_id(id)) {
        outline_add_hex(group, "key_id", key_id_of(id));
        return;
    }

    g_autofree char *issuer = name_to_string(id->issuer);

    outline_add_text(group, "issuer", issuer);
    outline_add_hex(group, "serial", id->serial);
}
