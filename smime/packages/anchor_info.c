/*
 * TrustAnchorInfo, RFC 5914 section 2. Path validation knows only certificates, and checks no
 * anchor's signature. So each other form becomes an unsigned certificate with its constraints.
 */
#include "smime/packages/anchor_info.h"

#include "smime/packages/fields.h"
#include "smime/x509/name.h"

#define OID_UNSIGNED "1.3.6.1.5.5.7.6.36" /* id-alg-unsigned */

#define NO_EXPIRY 253402300799 /* RFC 5280 section 4.1.2.5 */

enum {
    INHIBIT_POLICY_MAPPING = 1 << 0,
    REQUIRE_EXPLICIT_POLICY = 1 << 1,
    INHIBIT_ANY_POLICY = 1 << 2,
};

static bool read_path_controls(BerReader *in, AnchorInfo *info, GError **error)
{
    BerReader fields;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error)
        || !ber_read_element(&fields, BER_SEQUENCE, &info->name, error)
        || !fields_read_value(&fields, BER_CONSTRUCTED(0), &info->certificate, error)
        || !fields_read_value(&fields, BER_CONSTRUCTED(1), &info->policies, error))
        return false;
    info->has_policy_flags = ber_peek(&fields, BER_PRIMITIVE(2));
    return (!info->has_policy_flags
            || ber_read_flags(&fields, BER_PRIMITIVE(2), &info->policy_flags, error))
        && fields_read_value(&fields, BER_CONSTRUCTED(3), &info->name_constraints, error)
        && fields_read_count(&fields, BER_PRIMITIVE(4), &info->path_len, error)
        && ber_leave(&fields, error);
}

bool anchor_info_read(BerReader *in, AnchorInfo *info, GError **error)
{
    BerReader fields;
    Slice language;

    *info = (AnchorInfo){.path_len = -1};
    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && fields_read_version(&fields, BER_INTEGER, 1, error)
        && ber_read_element(&fields, BER_SEQUENCE, &info->spki, error)
        && ber_read_value(&fields, BER_OCTET_STRING, &info->key_id, error)
        && fields_read_value(&fields, BER_UTF8_STRING, &info->title, error)
        && (!ber_peek(&fields, BER_SEQUENCE) || read_path_controls(&fields, info, error))
        && extensions_enter(&fields, BER_CONSTRUCTED(1), &info->extensions, error)
        && ber_read_optional(&fields, BER_PRIMITIVE(2), &language, error)
        && ber_leave(&fields, error);
}

Cert *synthetic_cert_from_tbs(Slice tbs, GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    BerReader in = ber_reader(tbs);
    BerReader fields;
    Slice version, algorithm;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !ber_read_optional(&fields, BER_CONSTRUCTED(0), &version, error)
        || !ber_skip(&fields, BER_INTEGER, error)
        || !ber_read_element(&fields, BER_SEQUENCE, &algorithm, error))
        return NULL;
    der_begin(out, BER_SEQUENCE);
    der_add_raw(out, tbs);
    der_add_raw(out, algorithm);
    der_add_bits(out, BER_BIT_STRING, SLICE_NONE);
    der_end(out);

    g_autoptr(GBytes) der = der_finish(out);

    return cert_parse(slice_of_bytes(der), error);
}

/* A TBSCertificate whose extensions are still being written. The first of each type is used. */
typedef struct {
    DerWriter *out;
    GPtrArray *seen_oids; /* of OIDs as strings */
} TbsBuilder;

static void builder_clear(TbsBuilder *builder)
{
    der_free(builder->out);
    g_ptr_array_unref(builder->seen_oids);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TbsBuilder, builder_clear)

/* `base` gives the serial number, issuer and dates, or is NULL. */
static TbsBuilder builder_begin(const Cert *base, Slice name, Slice spki)
{
    DerWriter *out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_CONSTRUCTED(0));
    der_add_int(out, BER_INTEGER, 2);
    der_end(out);
    der_add_value(out, BER_INTEGER, base != NULL ? cert_serial(base) : SLICE_LITERAL("\x01"));
    algorithm_write(out, OID_UNSIGNED, SLICE_NONE);
    der_add_raw(out, base != NULL ? cert_issuer(base) : name);
    der_begin(out, BER_SEQUENCE);
    der_add_time(out, base != NULL ? cert_not_before(base) : 0);
    der_add_time(out, base != NULL ? cert_not_after(base) : NO_EXPIRY);
    der_end(out);
    der_add_raw(out, name);
    der_add_raw(out, spki);
    der_begin(out, BER_CONSTRUCTED(3));
    der_begin(out, BER_SEQUENCE);
    return (TbsBuilder){out, oid_list_new()};
}

static void builder_mark_seen(TbsBuilder *builder, const char *oid)
{
    g_ptr_array_add(builder->seen_oids, g_strdup(oid));
}

static void builder_begin_extension(TbsBuilder *builder, const char *oid)
{
    builder_mark_seen(builder, oid);
    extension_begin(builder->out, oid, false);
}

static void builder_add_extension(TbsBuilder *builder, const char *oid, BerTag tag, Slice contents)
{
    if (contents.len == 0)
        return;
    builder_begin_extension(builder, oid);
    der_add_value(builder->out, tag, contents);
    extension_end(builder->out);
}

static bool builder_copy_extensions(TbsBuilder *builder, BerReader list, GError **error)
{
    Extension extension;

    while (!ber_at_end(&list)) {
        if (builder->seen_oids->len > PACKAGE_ITEMS_MAX)
            return fail(error, ERROR_LIMIT, "the anchor has too many extensions");
        if (!extension_read(&list, &extension, error))
            return false;
        if (oid_list_has(builder->seen_oids, extension.oid.text))
            continue;
        builder_mark_seen(builder, extension.oid.text);
        extension_begin(builder->out, extension.oid.text, extension.critical);
        der_add_raw(builder->out, extension.value);
        extension_end(builder->out);
    }
    return true;
}

static Cert *builder_finish(TbsBuilder *builder, GError **error)
{
    der_end(builder->out);
    der_end(builder->out);
    der_end(builder->out);

    g_autoptr(GBytes) tbs = der_finish(builder->out);

    return synthetic_cert_from_tbs(slice_of_bytes(tbs), error);
}

Cert *synthetic_cert_for_validation(const Cert *cert, GError **error)
{
    g_auto(TbsBuilder) builder = builder_begin(cert, cert_subject(cert), cert_spki(cert));

    builder_mark_seen(&builder, OID_CONTENT_CONSTRAINTS);
    builder_mark_seen(&builder, OID_CONTINGENCY_KEY);
    return builder_copy_extensions(&builder, cert_extensions(cert), error)
        ? builder_finish(&builder, error)
        : NULL;
}

static void add_policy_flags(TbsBuilder *builder, uint32_t flags)
{
    builder_begin_extension(builder, OID_POLICY_CONSTRAINTS);
    der_begin(builder->out, BER_SEQUENCE);
    if ((flags & REQUIRE_EXPLICIT_POLICY) != 0)
        der_add_int(builder->out, BER_PRIMITIVE(0), 0);
    if ((flags & INHIBIT_POLICY_MAPPING) != 0)
        der_add_int(builder->out, BER_PRIMITIVE(1), 0);
    der_end(builder->out);
    extension_end(builder->out);
    builder_mark_seen(builder, OID_INHIBIT_ANY_POLICY);
    if ((flags & INHIBIT_ANY_POLICY) != 0)
        builder_add_extension(builder, OID_INHIBIT_ANY_POLICY, BER_INTEGER, SLICE_LITERAL("\0"));
}

static void add_basic_constraints(TbsBuilder *builder, int64_t path_len)
{
    builder_begin_extension(builder, OID_BASIC_CONSTRAINTS);
    der_begin(builder->out, BER_SEQUENCE);
    der_add_bool(builder->out, BER_BOOLEAN, true);
    if (path_len >= 0)
        der_add_int(builder->out, BER_INTEGER, path_len);
    der_end(builder->out);
    extension_end(builder->out);
}

/*
 * Section 2.6 says to ignore these among an anchor's own extensions. That would trust the anchor
 * for more than was intended, so they are refused.
 */
static bool check_extensions(BerReader list, GError **error)
{
    static const char *const misplaced[] = {OID_POLICIES, OID_POLICY_CONSTRAINTS,
                                            OID_INHIBIT_ANY_POLICY, OID_NAME_CONSTRAINTS, NULL};
    Extension extension;

    while (extension_read(&list, &extension, NULL))
        if (g_strv_contains(misplaced, extension.oid.text))
            return fail(error, ERROR_MALFORMED, "the anchor's extension %s belongs in certPath",
                        extension.oid.text);
    return true;
}

static Cert *merge(const AnchorInfo *info, Slice name, const Cert *enclosed, GError **error)
{
    g_auto(TbsBuilder) builder = builder_begin(enclosed, name, info->spki);

    builder_add_extension(&builder, OID_SUBJECT_KEY_ID, BER_OCTET_STRING, info->key_id);
    builder_add_extension(&builder, OID_POLICIES, BER_SEQUENCE, info->policies);
    builder_add_extension(&builder, OID_NAME_CONSTRAINTS, BER_SEQUENCE, info->name_constraints);
    if (info->has_policy_flags)
        add_policy_flags(&builder, info->policy_flags);
    if (info->name.len == 0)
        builder_mark_seen(&builder, OID_BASIC_CONSTRAINTS);
    if (info->path_len >= 0)
        add_basic_constraints(&builder, info->path_len);
    if (!check_extensions(info->extensions, error)
        || !builder_copy_extensions(&builder, info->extensions, error)
        || (enclosed != NULL
            && !builder_copy_extensions(&builder, cert_extensions(enclosed), error)))
        return NULL;
    if (!oid_list_has(builder.seen_oids, OID_BASIC_CONSTRAINTS))
        add_basic_constraints(&builder, -1);
    return builder_finish(&builder, error);
}

/* A display name for an anchor that has no name. */
static GBytes *make_name(const AnchorInfo *info)
{
    g_autoptr(DerWriter) out = der_new();
    g_autofree char *hex = slice_to_hex(info->key_id);

    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_SET);
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_COMMON_NAME);
    der_add_value(out, BER_UTF8_STRING, info->title.len > 0 ? info->title : slice_of_string(hex));
    der_end(out);
    der_end(out);
    der_end(out);
    return der_finish(out);
}

static Cert *merge_enclosed(const AnchorInfo *info, GError **error)
{
    g_autoptr(GBytes) der = fields_as_sequence(info->certificate);
    g_autoptr(Cert) cert = cert_parse(slice_of_bytes(der), error);

    if (cert == NULL)
        return NULL;

    bool same_id = slice_equal(cert_key_id(cert), info->key_id);
    bool adds = info->policies.len > 0 || info->has_policy_flags || info->name_constraints.len > 0
        || info->path_len >= 0 || !ber_at_end(&info->extensions);

    if (!name_equal(cert_subject(cert), info->name) || !slice_equal(cert_spki(cert), info->spki)
        || (!same_id && cert_key_id(cert).len > 0))
        return fail_null(error, ERROR_MALFORMED, "the anchor does not match its own certificate");
    return adds || !same_id ? merge(info, info->name, cert, error) : g_steal_pointer(&cert);
}

Cert *anchor_info_to_cert(const AnchorInfo *info, GError **error)
{
    if (info->certificate.len > 0)
        return merge_enclosed(info, error);

    g_autoptr(GBytes) name = info->name.len > 0 ? slice_copy(info->name) : make_name(info);

    return merge(info, slice_of_bytes(name), NULL, error);
}
