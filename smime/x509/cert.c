/* Reading a certificate, RFC 5280 section 4.1. */
#include "smime/base/text.h"
#include "smime/x509/cert_fields.h"
#include "smime/x509/name.h"

#define LABEL_MAX 80

static bool read_version(BerReader *body, Cert *cert, GError **error)
{
    BerReader field;

    return ber_enter_optional(body, BER_CONSTRUCTED(0), &field, error)
        && (ber_at_end(&field) || ber_read_int(&field, BER_INTEGER, &cert->version, error))
        && ber_leave(&field, error)
        && ((cert->version >= 0 && cert->version <= CERT_VERSION_3)
            || fail(error, ERROR_UNSUPPORTED, "its version is unknown"));
}

static bool read_validity(BerReader *body, Cert *cert, GError **error)
{
    BerReader fields;

    return ber_enter(body, BER_SEQUENCE, &fields, error)
        && ber_read_time(&fields, &cert->not_before, error)
        && ber_read_time(&fields, &cert->not_after, error) && ber_leave(&fields, error);
}

static bool read_body(BerReader *body, Cert *cert, GError **error)
{
    Slice unique_id;

    return read_version(body, cert, error)
        && ber_read_value(body, BER_INTEGER, &cert->serial, error)
        && signed_object_read_algorithm(&cert->object, body, error)
        && name_read(body, &cert->issuer, &cert->issuer_canonical, error)
        && read_validity(body, cert, error)
        && name_read(body, &cert->subject, &cert->subject_canonical, error)
        && ber_read_element(body, BER_SEQUENCE, &cert->spki, error)
        && ber_read_optional(body, BER_PRIMITIVE(1), &unique_id, error)
        && ber_read_optional(body, BER_PRIMITIVE(2), &unique_id, error)
        && extensions_enter(body, BER_CONSTRUCTED(3), &cert->extensions, error)
        && ber_leave(body, error)
        && (cert->version == CERT_VERSION_3 || ber_at_end(&cert->extensions)
            || fail(error, ERROR_MALFORMED, "it has extensions, but is not of version 3"));
}

static bool read_cert(Cert *cert, GError **error)
{
    BerReader in = ber_reader(cert_der(cert));
    BerReader fields;
    BerReader body;

    return ber_enter(&in, BER_SEQUENCE, &fields, error) && ber_leave(&in, error)
        && signed_object_read(&fields, &cert->object, &body, error) && ber_leave(&fields, error)
        && read_body(&body, cert, error) && cert_read_extensions(cert, error);
}

/* Takes over `address`, which is NULL for one that could not be read. */
static void add_address(Cert *cert, Address *address)
{
    if (address != NULL && !address_list_has(cert->addresses, address))
        g_ptr_array_add(cert->addresses, address);
    else
        address_unref(address);
}

static void collect_addresses(Cert *cert)
{
    g_autoptr(GPtrArray) in_subject = name_values(cert->subject, OID_EMAIL_ADDRESS);

    for (size_t i = 0; i < cert->alt_names->len; i++)
        if (general_name_is_mailbox(general_names_at(cert->alt_names, i)))
            add_address(cert, general_name_address(general_names_at(cert->alt_names, i)));
    for (size_t i = 0; i < in_subject->len; i++)
        add_address(cert, address_parse(in_subject->pdata[i], NULL));
}

static char *make_label(Slice name, const GPtrArray *addresses)
{
    char *label = name_label(name);

    if (label != NULL)
        return label;
    if (addresses != NULL && addresses->len > 0)
        return text_printable(slice_of_string(address_text(addresses->pdata[0])), LABEL_MAX);
    return g_strdup("(no name)");
}

Cert *cert_parse(Slice der, GError **error)
{
    if (der.len > CERT_SIZE_MAX)
        return fail_null(error, ERROR_LIMIT, "a certificate is larger than %d bytes",
                         CERT_SIZE_MAX);

    g_autoptr(Cert) cert = g_atomic_rc_box_new0(Cert);

    cert->der = slice_copy(der);
    cert->addresses = address_list_new();
    if (!read_cert(cert, error)) {
        g_prefix_error(error, "cannot read the certificate: ");
        return NULL;
    }
    cert->fingerprint = digest_fingerprint(der);
    cert->key = public_key_parse(cert->spki, &cert->key_error);
    collect_addresses(cert);
    cert->subject_label = make_label(cert->subject, cert->addresses);
    cert->issuer_label = make_label(cert->issuer, NULL);
    return g_steal_pointer(&cert);
}

Cert *cert_ref(const Cert *cert)
{
    return g_atomic_rc_box_acquire((Cert *)cert);
}

static void cert_clear(void *pointer)
{
    Cert *cert = pointer;

    cert_clear_extensions(cert);
    signed_object_clear(&cert->object);
    public_key_unref(cert->key);
    g_clear_error(&cert->key_error);
    g_ptr_array_unref(cert->addresses);
    g_free(cert->fingerprint);
    g_free(cert->issuer_canonical);
    g_free(cert->subject_canonical);
    g_free(cert->issuer_label);
    g_free(cert->subject_label);
    g_bytes_unref(cert->der);
}

void cert_unref(Cert *cert)
{
    if (cert != NULL)
        g_atomic_rc_box_release_full(cert, cert_clear);
}

Slice cert_der(const Cert *cert)
{
    return slice_of_bytes(cert->der);
}

Slice cert_body(const Cert *cert)
{
    return cert->object.body;
}

bool cert_equal(const Cert *a, const Cert *b)
{
    return strcmp(a->fingerprint, b->fingerprint) == 0;
}

const char *cert_fingerprint(const Cert *cert)
{
    return cert->fingerprint;
}

Slice cert_serial(const Cert *cert)
{
    return cert->serial;
}

Slice cert_issuer(const Cert *cert)
{
    return cert->issuer;
}

Slice cert_subject(const Cert *cert)
{
    return cert->subject;
}

Slice cert_key_id(const Cert *cert)
{
    return cert->key_id;
}

Slice cert_authority_key_id(const Cert *cert)
{
    return cert->authority_key_id;
}

Slice cert_spki(const Cert *cert)
{
    return cert->spki;
}

Timestamp cert_not_before(const Cert *cert)
{
    return cert->not_before;
}

Timestamp cert_not_after(const Cert *cert)
{
    return cert->not_after;
}

bool cert_is_ca(const Cert *cert)
{
    return cert->is_ca;
}

uint32_t cert_key_usage(const Cert *cert)
{
    return cert->key_usage;
}

const GPtrArray *cert_addresses(const Cert *cert)
{
    return cert->addresses;
}

const GPtrArray *cert_ocsp_urls(const Cert *cert)
{
    return cert->ocsp_urls;
}

const GPtrArray *cert_issuer_urls(const Cert *cert)
{
    return cert->issuer_urls;
}

const GPtrArray *cert_crl_urls(const Cert *cert)
{
    return cert->crl_urls;
}

const char *cert_subject_label(const Cert *cert)
{
    return cert->subject_label;
}

const char *cert_issuer_label(const Cert *cert)
{
    return cert->issuer_label;
}

bool cert_is_current(const Cert *cert, Timestamp now)
{
    return cert->not_before <= now && now <= cert->not_after;
}

bool cert_is_self_issued(const Cert *cert)
{
    return strcmp(cert->issuer_canonical, cert->subject_canonical) == 0;
}

const char *cert_subject_canonical(const Cert *cert)
{
    return cert->subject_canonical;
}

const char *cert_issuer_canonical(const Cert *cert)
{
    return cert->issuer_canonical;
}

bool cert_is_issued_by(const Cert *cert, const Cert *issuer)
{
    return strcmp(cert->issuer_canonical, issuer->subject_canonical) == 0 && issuer->key != NULL
        && signed_object_verify(&cert->object, issuer->key, NULL, NULL);
}

bool cert_find_extension(const Cert *cert, const char *oid, Extension *extension)
{
    return extensions_find(cert->extensions, oid, extension);
}

BerReader cert_extensions(const Cert *cert)
{
    return cert->extensions;
}

const char *cert_unknown_critical(const Cert *cert)
{
    return cert->unknown_critical;
}

GPtrArray *cert_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)cert_unref);
}

bool cert_list_has(const GPtrArray *list, const Cert *cert)
{
    for (size_t i = 0; i < list->len; i++)
        if (cert_equal(list->pdata[i], cert))
            return true;
    return false;
}

void cert_list_add(GPtrArray *list, const Cert *cert)
{
    if (!cert_list_has(list, cert))
        g_ptr_array_add(list, cert_ref(cert));
}
