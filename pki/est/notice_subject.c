/* Matches a notice to an identity. A PAL gives names as RFC 4514 text, and serials in decimal. */
#include "pki/est/notice_subject.h"

#include "smime/x509/name.h"

#include <gnutls/x509.h>

#define SERIAL_SIZE_MAX 32

/* NULL if it is no name. GnuTLS knows only one of the three spellings of emailAddress. */
static GBytes *parse_name(const char *text)
{
    g_autoptr(GRegex) email = g_regex_new("(^|[,+] *)(emailAddress|E)=", G_REGEX_CASELESS, 0, NULL);
    g_autofree char *usual = g_regex_replace(email, text, -1, 0, "\\1EMAIL=", 0, NULL);
    gnutls_x509_dn_t name;
    gnutls_datum_t der = {0};

    if (usual == NULL || gnutls_x509_dn_init(&name) < 0)
        return NULL;

    bool ok = gnutls_x509_dn_set_str(name, usual, NULL) >= 0
        && gnutls_x509_dn_export2(name, GNUTLS_X509_FMT_DER, &der) >= 0;
    GBytes *bytes = ok ? g_bytes_new(der.data, der.size) : NULL;

    gnutls_free(der.data);
    gnutls_x509_dn_deinit(name);
    return bytes;
}

/* NULL for NULL, and for what is no name. */
static char *canonical_name(const char *text)
{
    g_autoptr(GBytes) name = text != NULL ? parse_name(text) : NULL;

    return name != NULL ? name_canonical(slice_of_bytes(name), NULL) : NULL;
}

/* `number` starts as zeros, and is big-endian. */
static bool parse_serial(const char *decimal, uint8_t number[SERIAL_SIZE_MAX])
{
    for (const char *digit = decimal; *digit != '\0'; digit++) {
        int carry = g_ascii_digit_value(*digit);

        for (size_t i = SERIAL_SIZE_MAX; carry >= 0 && i > 0; i--, carry >>= 8) {
            carry += number[i - 1] * 10;
            number[i - 1] = (uint8_t)carry;
        }
        if (carry != 0)
            return false;
    }
    return true;
}

/* The entry's fields, parsed. One that is absent or malformed is empty or NULL. */
typedef struct {
    Slice key_id;
    const char *subject;
    const char *issuer;
    Slice serial;
} NoticeSubject;

static bool is_wanted(const NoticeSubject *wanted, const Cert *cert)
{
    if (wanted->key_id.len > 0)
        return slice_equal(wanted->key_id, cert_key_id(cert));
    if (wanted->issuer != NULL)
        return slice_equal(wanted->serial, slice_skip_zeros(cert_serial(cert)))
            && strcmp(wanted->issuer, cert_issuer_canonical(cert)) == 0;
    return g_strcmp0(wanted->subject, cert_subject_canonical(cert)) == 0;
}

const IdentityRecord *pal_entry_find_identity(const PalEntry *entry, const GPtrArray *records)
{
    uint8_t serial[SERIAL_SIZE_MAX] = {0};

    if (entry->serial != NULL && !parse_serial(entry->serial, serial))
        return NULL;

    g_autoptr(GBytes) key_id = entry->ski != NULL ? bytes_from_hex(entry->ski, NULL) : NULL;
    g_autofree char *subject = canonical_name(entry->dn);
    g_autofree char *issuer = canonical_name(entry->issuer);
    NoticeSubject wanted = {slice_of_bytes(key_id), subject, issuer,
                            slice_skip_zeros(SLICE(serial, sizeof(serial)))};
    const IdentityRecord *best = NULL;

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        if (is_wanted(&wanted, record->cert)
            && (best == NULL || cert_not_after(record->cert) > cert_not_after(best->cert)))
            best = record;
    }
    return best;
}

Address *pal_entry_address(const PalEntry *entry)
{
    g_autoptr(GBytes) name = entry->dn != NULL ? parse_name(entry->dn) : NULL;
    g_autoptr(GPtrArray) values =
        name != NULL ? name_values(slice_of_bytes(name), OID_EMAIL_ADDRESS) : NULL;

    return values != NULL && values->len > 0 ? address_parse(values->pdata[0], NULL) : NULL;
}
