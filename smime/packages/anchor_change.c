/* Changing a trust anchor in place, RFC 5934 section 4.3. */
#include "smime/packages/anchor_info.h"
#include "smime/packages/fields.h"

#define CHANGE_TBS  BER_CONSTRUCTED(0)
#define CHANGE_INFO BER_CONSTRUCTED(1)

/* The fields of a TBSCertificate after its version, and their tags in a change. */
static const struct {
    BerTag tag, tag_in_change;
    bool is_explicit;
} tbs_fields[] = {
    {BER_INTEGER, BER_INTEGER, false},         /* serialNumber */
    {BER_SEQUENCE, BER_CONSTRUCTED(0), false}, /* signature */
    {BER_SEQUENCE, BER_CONSTRUCTED(1), true},  /* issuer */
    {BER_SEQUENCE, BER_CONSTRUCTED(2), false}, /* validity */
    {BER_SEQUENCE, BER_CONSTRUCTED(3), true},  /* subject */
    {BER_SEQUENCE, BER_CONSTRUCTED(4), false}, /* subjectPublicKeyInfo */
};

GBytes *trust_anchor_change_key(Slice change, GError **error)
{
    BerReader in = ber_reader(change);
    bool of_tbs = ber_peek(&in, CHANGE_TBS);
    BerTag tag = of_tbs ? BER_CONSTRUCTED(4) : BER_SEQUENCE;
    BerReader fields;
    Slice key;

    if (!ber_enter(&in, of_tbs ? CHANGE_TBS : CHANGE_INFO, &fields, error))
        return NULL;
    while (of_tbs && !ber_peek(&fields, tag))
        if (!ber_skip(&fields, BER_ANY, error))
            return NULL;
    return ber_read_value(&fields, tag, &key, error) ? fields_as_sequence(key) : NULL;
}

/* An absent field stays as it was, except for the extensions, which are removed. */
static bool change_tbs(BerReader old, BerReader *change, DerWriter *out, GError **error)
{
    Slice version, extensions = SLICE_NONE;

    if (!ber_read_optional(&old, BER_CONSTRUCTED(0), &version, error))
        return false;
    der_begin(out, BER_CONSTRUCTED(0));
    der_add_int(out, BER_INTEGER, 2);
    der_end(out);
    for (size_t i = 0; i < G_N_ELEMENTS(tbs_fields); i++) {
        Slice kept, given = SLICE_NONE;

        if (!ber_read_element(&old, tbs_fields[i].tag, &kept, error)
            || !fields_read_value(change, tbs_fields[i].tag_in_change, &given, error))
            return false;
        if (given.len == 0 || tbs_fields[i].is_explicit)
            der_add_raw(out, given.len > 0 ? given : kept);
        else
            der_add_value(out, tbs_fields[i].tag, given);
    }
    if (!fields_read_value(change, BER_CONSTRUCTED(5), &extensions, error))
        return false;
    if (extensions.len > 0)
        der_add_value(out, BER_CONSTRUCTED(3), extensions);
    return true;
}

/* An absent field is removed, except for the key identifier, which stays. */
static bool change_info(Slice key_id, BerReader *change, DerWriter *out, GError **error)
{
    Slice key, title, path, extensions = SLICE_NONE;

    if (!ber_read_element(change, BER_SEQUENCE, &key, error)
        || !fields_read_value(change, BER_OCTET_STRING, &key_id, error)
        || !ber_read_optional(change, BER_UTF8_STRING, &title, error)
        || !ber_read_optional(change, BER_SEQUENCE, &path, error)
        || !fields_read_value(change, BER_CONSTRUCTED(1), &extensions, error))
        return false;
    der_add_raw(out, key);
    der_add_value(out, BER_OCTET_STRING, key_id);
    der_add_raw(out, title);
    der_add_raw(out, path);
    if (extensions.len > 0) {
        der_begin(out, BER_CONSTRUCTED(1));
        der_add_value(out, BER_SEQUENCE, extensions);
        der_end(out);
    }
    return true;
}

TrustAnchor *trust_anchor_change(const TrustAnchor *anchor, Slice change, GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    BerReader in = ber_reader(change);
    BerReader encoded = ber_reader_of_bytes(anchor->encoded);
    BerReader fields, choice, old;
    bool of_tbs = ber_peek(&in, CHANGE_TBS);

    if (anchor->form != (of_tbs ? ANCHOR_TBS : ANCHOR_INFO))
        return fail_null(error, ERROR_MALFORMED, "it was added in a form that this cannot change");
    der_begin(out, anchor->form);
    der_begin(out, BER_SEQUENCE);
    if (!ber_enter(&in, of_tbs ? CHANGE_TBS : CHANGE_INFO, &fields, error)
        || !ber_enter(&encoded, anchor->form, &choice, error)
        || !ber_enter(&choice, BER_SEQUENCE, &old, error)
        || !(of_tbs ? change_tbs(old, &fields, out, error)
                    : change_info(slice_of_bytes(anchor->key_id), &fields, out, error))
        || !ber_leave(&fields, error))
        return NULL;
    der_end(out);
    der_end(out);

    g_autoptr(GBytes) changed = der_finish(out);

    return trust_anchor_parse(slice_of_bytes(changed), error);
}
