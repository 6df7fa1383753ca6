/*
 * The identifiers of RSA key transport (RFC 3370, RFC 4055), and the checks that apply both to keys
 * in memory and to keys in tokens.
 */
#include "smime/crypto/internal.h"

#define OID_P_SPECIFIED "1.2.840.113549.1.1.9"

/* Some senders drop leading zeros. Only one ciphertext in 2^32 has more than this many. */
#define DROPPED_ZEROS_MAX 3

void transport_clear(TransportAlg *alg)
{
    g_clear_pointer(&alg->label, g_bytes_unref);
}

static bool read_label(BerReader *in, GBytes **label, GError **error)
{
    AlgorithmId source;

    if (!algorithm_read(in, BER_SEQUENCE, &source, error))
        return false;
    if (!oid_is(&source.oid, OID_P_SPECIFIED))
        return fail(error, ERROR_UNSUPPORTED, "unknown source of an OAEP label %s",
                    source.oid.text);

    BerReader parameters = ber_reader(source.parameters);

    return ber_read_string(&parameters, BER_OCTET_STRING, label, error);
}

/* RSAES-OAEP-params, RFC 4055 section 4.1. */
static bool read_oaep(const AlgorithmId *id, TransportAlg *alg, GError **error)
{
    BerReader in = ber_reader(id->parameters);
    BerReader fields = ber_reader(SLICE_NONE);
    BerReader label;

    return (algorithm_is_plain(id) || ber_enter(&in, BER_SEQUENCE, &fields, error))
        && rsa_read_hashes(&fields, &alg->hash, &alg->mask, error)
        && ber_enter_optional(&fields, BER_CONSTRUCTED(2), &label, error)
        && (ber_at_end(&label) || read_label(&label, &alg->label, error))
        && ber_leave(&label, error) && ber_leave(&fields, error)
        && ((alg->hash != &digest_md5 && alg->mask != &digest_md5)
            || fail(error, ERROR_UNSUPPORTED, "OAEP is not defined with md5"));
}

bool transport_read_algorithm(const AlgorithmId *id, TransportAlg *alg, GError **error)
{
    *alg = (TransportAlg){0};
    if (oid_is(&id->oid, OID_RSA_OAEP))
        return read_oaep(id, alg, error);
    return oid_is(&id->oid, OID_RSA)
        || fail(error, ERROR_UNSUPPORTED, "unknown key transport %s", id->oid.text);
}

void transport_write_algorithm(DerWriter *out, const TransportAlg *alg)
{
    Slice label = slice_of_bytes(alg->label);

    if (alg->hash == NULL) {
        algorithm_write(out, OID_RSA, ALGORITHM_NULL_PARAMETERS);
        return;
    }
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_RSA_OAEP);
    der_begin(out, BER_SEQUENCE);
    rsa_write_hashes(out, alg->hash, alg->mask);
    if (label.len > 0) {
        der_begin(out, BER_CONSTRUCTED(2));
        der_begin(out, BER_SEQUENCE);
        der_add_oid(out, OID_P_SPECIFIED);
        der_add_value(out, BER_OCTET_STRING, label);
        der_end(out);
        der_end(out);
    }
    der_end(out);
    der_end(out);
}

bool transport_needs_oaep(const PublicKey *key)
{
    return oid_is(&key->algorithm.oid, OID_RSA_OAEP);
}

static bool can_transport(const PublicKey *key)
{
    return public_key_type(key) == KEY_RSA && !oid_is(&key->algorithm.oid, OID_RSA_PSS);
}

bool transport_fits(const PublicKey *key, Slice ciphertext)
{
    return can_transport(key) && ciphertext.len <= rsa_modulus_len(key)
        && ciphertext.len + DROPPED_ZEROS_MAX >= rsa_modulus_len(key)
        && rsa_is_in_range(key, ciphertext);
}

GBytes *transport_encrypt(const TransportAlg *alg, const PublicKey *key, Slice secret,
                          GError **error)
{
    if (!can_transport(key))
        return fail_null(error, ERROR_USAGE, "this %s key cannot encrypt", key->name);
    return rsa_encrypt_key(key, alg, secret, error);
}

GBytes *transport_decrypt(const TransportAlg *alg, const PrivateKey *key, Slice ciphertext,
                          KeyLength wanted, GError **error)
{
    const PublicKey *public_key = key->public_key;

    if (key->family->decrypt == NULL || !transport_fits(public_key, ciphertext)
        || (alg->hash == NULL && transport_needs_oaep(public_key))) {
        cipher_fail(error);
        return NULL;
    }

    size_t len = rsa_modulus_len(public_key);
    g_autofree uint8_t *padded = g_malloc0(len);

    memcpy(padded + len - ciphertext.len, ciphertext.data, ciphertext.len);
    return key->family->decrypt(key, alg, SLICE(padded, len), wanted, error);
}
