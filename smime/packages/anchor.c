/* Trust anchors in the three forms of RFC 5914, and what RFC 6010 lets them sign. */
#include "smime/crypto/digest.h"
#include "smime/packages/anchor_info.h"
#include "smime/packages/fields.h"
#include "smime/x509/name.h"

#define OID_ANY_POLICY OID_POLICIES ".0"

static bool read_content_types(BerReader in, GPtrArray *types, size_t *conditional, GError **error)
{
    g_autoptr(GArray) entries = fields_read_list(&in, BER_SEQUENCE, error);

    for (size_t i = 0; entries != NULL && i < entries->len; i++) {
        BerReader entry = ber_reader(g_array_index(entries, Slice, i));
        BerReader fields;
        int64_t cannot_source = 0;
        Oid type;

        if (!ber_enter(&entry, BER_SEQUENCE, &fields, error) || !ber_read_oid(&fields, &type, error)
            || !fields_read_count(&fields, BER_ENUMERATED, &cannot_source, error))
            return false;
        if (cannot_source == 0 && ber_at_end(&fields))
            g_ptr_array_add(types, g_strdup(type.text));
        else if (conditional != NULL)
            ++*conditional;
    }
    return entries != NULL;
}

bool content_types_read(const Cert *cert, GPtrArray **types, size_t *conditional, GError **error)
{
    Extension extension;

    *types = cert_find_extension(cert, OID_CONTENT_CONSTRAINTS, &extension) ? oid_list_new() : NULL;
    return *types == NULL
        || read_content_types(ber_reader(extension.value), *types, conditional, error);
}

bool content_types_cover(const GPtrArray *types, const char *type)
{
    return types != NULL
        && (oid_list_has(types, type) || oid_list_has(types, OID_ANY_CONTENT_TYPE));
}

/* Enters the SEQUENCE that is the value of an extension. */
static bool enter_extension(const Cert *cert, const char *oid, BerReader *fields)
{
    Extension extension;

    if (!cert_find_extension(cert, oid, &extension))
        return false;

    BerReader in = ber_reader(extension.value);

    return ber_enter(&in, BER_SEQUENCE, fields, NULL);
}

/*
 * Our validator takes no initial set of policies. Those in a certificate limit an anchor only
 * where it requires an explicit policy.
 */
static bool limits_policies(const Cert *cert, bool has_policy_set)
{
    BerReader list, fields;
    Oid policy;
    bool required = enter_extension(cert, OID_POLICY_CONSTRAINTS, &fields)
        && ber_peek(&fields, BER_PRIMITIVE(0));

    if (!(required || has_policy_set) || !enter_extension(cert, OID_POLICIES, &list))
        return false;
    while (ber_enter(&list, BER_SEQUENCE, &fields, NULL))
        if (ber_read_oid(&fields, &policy, NULL) && oid_is(&policy, OID_ANY_POLICY))
            return false;
    return true;
}

static char *find_unenforceable(const Cert *cert, bool has_policy_set, size_t conditional)
{
    if (cert_unknown_critical(cert) != NULL)
        return g_strconcat("the critical extension ", cert_unknown_critical(cert), NULL);
    if (limits_policies(cert, has_policy_set))
        return g_strdup("a set of certificate policies");
    return conditional > 0 ? g_strdup("conditions on a content type") : NULL;
}

/* The subject key identifier, or else one computed as in RFC 5280 section 4.2.1.2. */
static GBytes *key_id_of(const Cert *cert)
{
    const PublicKey *key = cert_public_key(cert, NULL);
    DigestValue hash =
        key != NULL ? public_key_id(key) : digest_of_slice(&digest_sha1, cert_spki(cert));

    return slice_copy(cert_key_id(cert).len > 0 ? cert_key_id(cert) : digest_slice(&hash));
}

static Cert *read_choice(Slice choice, AnchorInfo *info, GError **error)
{
    BerReader in = ber_reader(choice);
    BerTag form = ber_next_tag(&in);
    BerReader inner;
    Slice tbs;

    if (form == ANCHOR_CERTIFICATE)
        return cert_parse(choice, error);
    if (form != ANCHOR_TBS && form != ANCHOR_INFO)
        return fail_null(error, ERROR_UNSUPPORTED, "the anchor is of an unknown form");
    if (!ber_enter(&in, form, &inner, error))
        return NULL;
    if (form == ANCHOR_TBS)
        return ber_read_element(&inner, BER_SEQUENCE, &tbs, error) && ber_leave(&inner, error)
            ? synthetic_cert_from_tbs(tbs, error)
            : NULL;
    return anchor_info_read(&inner, info, error) && ber_leave(&inner, error)
        ? anchor_info_to_cert(info, error)
        : NULL;
}

TrustAnchor *trust_anchor_parse(Slice choice, GError **error)
{
    g_autoptr(TrustAnchor) anchor = g_new0(TrustAnchor, 1);
    AnchorInfo info = {0};
    g_autoptr(Cert) whole = read_choice(choice, &info, error);
    BerReader in = ber_reader(choice);
    size_t conditional = 0;
    Extension extension;

    if (whole == NULL || !content_types_read(whole, &anchor->content_types, &conditional, error))
        return NULL;
    if (cert_find_extension(whole, OID_CONTINGENCY_KEY, &extension))
        anchor->contingency = slice_copy(extension.value);
    anchor->cert = cert_unknown_critical(whole) != NULL
        ? synthetic_cert_for_validation(whole, error)
        : cert_ref(whole);
    if (anchor->cert == NULL)
        return NULL;
    anchor->encoded = slice_copy(choice);
    anchor->form = ber_next_tag(&in);
    anchor->key_id = key_id_of(whole);
    anchor->is_bare = anchor->form == ANCHOR_INFO && info.name.len == 0;
    anchor->unenforceable = find_unenforceable(anchor->cert, info.policies.len > 0, conditional);
    return g_steal_pointer(&anchor);
}

void trust_anchor_free(TrustAnchor *anchor)
{
    if (anchor == NULL)
        return;
    g_bytes_unref(anchor->encoded);
    g_bytes_unref(anchor->key_id);
    g_bytes_unref(anchor->contingency);
    cert_unref(anchor->cert);
    g_clear_pointer(&anchor->content_types, g_ptr_array_unref);
    g_free(anchor->unenforceable);
    g_free(anchor);
}

TrustAnchor *trust_anchor_of_key(Slice spki, Slice key_id, GError **error)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, ANCHOR_INFO);
    der_begin(out, BER_SEQUENCE);
    der_add_raw(out, spki);
    der_add_value(out, BER_OCTET_STRING, key_id);
    der_end(out);
    der_end(out);

    g_autoptr(GBytes) choice = der_finish(out);

    return trust_anchor_parse(slice_of_bytes(choice), error);
}

GPtrArray *trust_anchor_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)trust_anchor_free);
}

GPtrArray *trust_anchor_list_read(BerReader *in, GError **error)
{
    g_autoptr(GArray) choices = fields_read_list(in, BER_SEQUENCE, error);
    g_autoptr(GPtrArray) anchors = trust_anchor_list_new();

    if (choices == NULL)
        return NULL;
    for (size_t i = 0; i < choices->len; i++) {
        TrustAnchor *anchor = trust_anchor_parse(g_array_index(choices, Slice, i), error);

        if (anchor == NULL)
            return NULL;
        g_ptr_array_add(anchors, anchor);
    }
    return g_steal_pointer(&anchors);
}

void trust_anchor_outline(Slice choice, Outline *group)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(TrustAnchor) anchor = trust_anchor_parse(choice, &cause);

    if (anchor == NULL) {
        outline_add_text(group, "unreadable", cause->message);
        return;
    }

    g_autofree char *name = name_to_string(cert_subject(anchor->cert));
    const PublicKey *key = cert_public_key(anchor->cert, NULL);

    outline_add_text(group, "form",
                     anchor->form == ANCHOR_INFO      ? "anchor-info"
                         : anchor->form == ANCHOR_TBS ? "tbs-certificate"
                                                      : "certificate");
    outline_add_text(group, "name", name);
    outline_add_hex(group, "key_id", slice_of_bytes(anchor->key_id));
    outline_add_text(group, "key", key != NULL ? public_key_name(key) : NULL);
    oid_list_outline(anchor->content_types, "content_types", group);
    outline_add_text(group, "contingency_key", anchor->contingency != NULL ? "present" : NULL);
    outline_add_text(group, "cannot_enforce", anchor->unenforceable);
}

bool trust_anchors_outline(BerReader *in, Outline *group, GError **error)
{
    g_autoptr(GArray) choices = fields_read_list(in, BER_SEQUENCE, error);
    Outline *list = outline_add_list(group, "anchors");

    for (size_t i = 0; choices != NULL && i < choices->len; i++)
        trust_anchor_outline(g_array_index(choices, Slice, i), outline_add_group(list, NULL));
    return choices != NULL;
}

bool trust_anchor_list_outline(GBytes *structure, Outline *group, GError **error)
{
    BerReader in = ber_reader_of_bytes(structure);

    return trust_anchors_outline(&in, group, error) && ber_leave(&in, error);
}
