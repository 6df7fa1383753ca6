/* Reading a CRL, and its scope. RFC 5280 sections 5.1, 5.2 and 6.3.3. */
#include "smime/x509/cert_fields.h"
#include "smime/x509/crl_fields.h"
#include "smime/x509/name.h"

#define CRL_SIZE_MAX (1 << 30)

static bool read_authority_key_id(BerReader *in, void *target, GError **error)
{
    return extension_read_authority_key_id(in, &((Crl *)target)->authority_key_id, error);
}

static bool read_number(BerReader *in, void *target, GError **error)
{
    return ber_read_unsigned(in, BER_INTEGER, &((Crl *)target)->number, error);
}

static bool read_delta_indicator(BerReader *in, void *target, GError **error)
{
    Crl *crl = target;

    crl->is_delta = true;
    return ber_read_unsigned(in, BER_INTEGER, &crl->base_number, error);
}

static bool read_flag(BerReader *fields, BerTag tag, bool *flag, GError **error)
{
    return !ber_peek(fields, tag) || ber_read_bool(fields, tag, flag, error);
}

static bool read_issuing_point(BerReader *in, void *target, GError **error)
{
    Crl *crl = target;
    BerReader fields;

    crl->point = in->rest;
    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && distribution_read_name(&fields, crl->issuer_canonical, crl->point_names, error)
        && read_flag(&fields, BER_PRIMITIVE(1), &crl->only_users, error)
        && read_flag(&fields, BER_PRIMITIVE(2), &crl->only_cas, error)
        && distribution_read_reasons(&fields, BER_PRIMITIVE(3), &crl->reasons, error)
        && read_flag(&fields, BER_PRIMITIVE(4), &crl->is_indirect, error)
        && read_flag(&fields, BER_PRIMITIVE(5), &crl->only_attribute_certs, error)
        && ber_leave(&fields, error);
}

static bool read_freshest_crl(BerReader *in, void *target, GError **error)
{
    return distribution_read_urls(in, ((Crl *)target)->delta_urls, error);
}

static const ExtensionReader readers[] = {
    {OID_AUTHORITY_KEY_ID, "authorityKeyIdentifier", read_authority_key_id},
    {OID_ISSUER_ALT_NAME, "issuerAltName", NULL},
    {OID_CRL_NUMBER, "cRLNumber", read_number},
    {OID_DELTA_CRL_INDICATOR, "deltaCRLIndicator", read_delta_indicator},
    {OID_ISSUING_POINT, "issuingDistributionPoint", read_issuing_point},
    {OID_FRESHEST_CRL, "freshestCRL", read_freshest_crl},
    {NULL, NULL, NULL},
};

static bool read_version(BerReader *body, GError **error)
{
    int64_t version = 0;

    return (!ber_peek(body, BER_INTEGER) || ber_read_int(body, BER_INTEGER, &version, error))
        && (version == 0 || version == 1
            || fail(error, ERROR_UNSUPPORTED, "its version is unknown"));
}

static bool read_body(BerReader *body, Crl *crl, GError **error)
{
    BerReader entries;
    BerReader extensions;

    return read_version(body, error) && signed_object_read_algorithm(&crl->object, body, error)
        && name_read(body, &crl->issuer, &crl->issuer_canonical, error)
        && ber_read_time(body, &crl->this_update, error)
        && ((!ber_peek(body, BER_UTC_TIME) && !ber_peek(body, BER_GENERALIZED_TIME))
            || ber_read_time(body, &crl->next_update, error))
        && ber_enter_optional(body, BER_SEQUENCE, &entries, error)
        && extensions_enter(body, BER_CONSTRUCTED(0), &extensions, error) && ber_leave(body, error)
        && extensions_read(extensions, readers, crl, &crl->unknown_critical, error)
        && crl_index_entries(crl, entries, error);
}

static char *hash_scope(const Crl *crl, bool delta)
{
    const Slice parts[] = {slice_of_string(crl->issuer_canonical), crl->authority_key_id,
                           crl->point, slice_of_string(delta ? "delta" : "")};
    g_autoptr(Digest) digest = digest_new(&digest_sha256);

    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++) {
        uint64_t len = GUINT64_TO_BE(parts[i].len);

        digest_update(digest, SLICE(&len, sizeof(len)));
        digest_update(digest, parts[i]);
    }

    DigestValue hash = digest_finish(digest);

    return slice_to_hex(digest_slice(&hash));
}

Crl *crl_parse(GBytes *der, GError **error)
{
    if (g_bytes_get_size(der) > CRL_SIZE_MAX)
        return fail_null(error, ERROR_LIMIT, "a CRL is larger than %d bytes", CRL_SIZE_MAX);

    g_autoptr(Crl) crl = g_atomic_rc_box_new0(Crl);
    BerReader in = ber_reader_of_bytes(der);
    BerReader fields;
    BerReader body;

    crl->der = g_bytes_ref(der);
    crl->next_update = TIMESTAMP_NEVER;
    crl->reasons = REASONS_ALL;
    crl->point_names = general_names_new();
    crl->delta_urls = g_ptr_array_new_with_free_func(g_free);
    if (!ber_enter(&in, BER_SEQUENCE, &fields, error) || !ber_leave(&in, error)
        || !signed_object_read(&fields, &crl->object, &body, error) || !ber_leave(&fields, error)
        || !read_body(&body, crl, error)) {
        g_prefix_error(error, "cannot read the CRL: ");
        return NULL;
    }
    crl->issuer_label = name_label(crl->issuer);
    crl->scope = hash_scope(crl, false);
    crl->series = hash_scope(crl, crl->is_delta);
    return g_steal_pointer(&crl);
}

Crl *crl_ref(const Crl *crl)
{
    return g_atomic_rc_box_acquire((Crl *)crl);
}

static void crl_clear(void *pointer)
{
    Crl *crl = pointer;

    signed_object_clear(&crl->object);
    crl_index_free(crl->index);
    g_array_unref(crl->point_names);
    g_ptr_array_unref(crl->delta_urls);
    g_free(crl->issuer_canonical);
    g_free(crl->issuer_label);
    g_free(crl->unknown_critical);
    g_free(crl->scope);
    g_free(crl->series);
    g_bytes_unref(crl->der);
}

void crl_unref(Crl *crl)
{
    if (crl != NULL)
        g_atomic_rc_box_release_full(crl, crl_clear);
}

GBytes *crl_bytes(const Crl *crl)
{
    return crl->der;
}

Slice crl_issuer(const Crl *crl)
{
    return crl->issuer;
}

Timestamp crl_this_update(const Crl *crl)
{
    return crl->this_update;
}

Timestamp crl_next_update(const Crl *crl)
{
    return crl->next_update;
}

Slice crl_number(const Crl *crl)
{
    return crl->number;
}

bool crl_is_delta(const Crl *crl)
{
    return crl->is_delta;
}

const char *crl_unknown_critical(const Crl *crl)
{
    return crl->unknown_critical;
}

const char *crl_series(const Crl *crl)
{
    return crl->series;
}

const char *crl_issuer_label(const Crl *crl)
{
    return crl->issuer_label != NULL ? crl->issuer_label : "(no name)";
}

static int compare_numbers(Slice a, Slice b)
{
    if (a.len != b.len)
        return a.len < b.len ? -1 : 1;
    return slice_compare(a, b);
}

/* thisUpdate is compared first, because a CA that is restored from a backup reuses CRL numbers. */
bool crl_is_newer(const Crl *a, const Crl *b)
{
    return a->this_update != b->this_update ? a->this_update > b->this_update
                                            : compare_numbers(a->number, b->number) > 0;
}

bool crl_updates(const Crl *delta, const Crl *base)
{
    return delta->is_delta && !base->is_delta && strcmp(delta->scope, base->scope) == 0
        && compare_numbers(base->number, delta->base_number) >= 0
        && compare_numbers(base->number, delta->number) <= 0;
}

bool crl_is_issued_by(const Crl *crl, const Cert *issuer)
{
    return strcmp(crl->issuer_canonical, issuer->subject_canonical) == 0 && issuer->key != NULL
        && signed_object_verify(&crl->object, issuer->key, NULL, NULL);
}

static bool is_published_at(const Crl *crl, const GArray *names)
{
    return crl->point_names->len == 0 || general_names_overlap(crl->point_names, names);
}

/*
 * Section 6.3.3, step (b). Checking the scope stops CRL substitution, in which an authentic CRL for
 * other certificates is offered for this one. Every certificate also has an implied CRL
 * distribution point that is named after its issuer.
 */
uint32_t crl_coverage(const Crl *crl, const Cert *cert)
{
    bool direct = strcmp(crl->issuer_canonical, cert->issuer_canonical) == 0;
    uint32_t reasons = 0;

    if (crl->only_attribute_certs || (cert->is_ca ? crl->only_users : crl->only_cas))
        return 0;
    if (direct && is_published_at(crl, cert->issuer_names))
        return crl->reasons;
    for (size_t i = 0; i < cert->crl_points->len; i++) {
        const DistributionPoint *point = &g_array_index(cert->crl_points, DistributionPoint, i);
        bool authorized = crl->is_indirect
            && general_names_have_directory(point->crl_issuers, crl->issuer_canonical);

        if ((point->crl_issuers->len > 0 ? authorized : direct)
            && is_published_at(crl, point->names->len > 0 ? point->names : point->crl_issuers))
            reasons |= point->reasons;
    }
    return reasons & crl->reasons;
}

GPtrArray *crl_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)crl_unref);
}

void crl_list_add(GPtrArray *list, const Crl *crl)
{
    g_ptr_array_add(list, crl_ref(crl));
}
