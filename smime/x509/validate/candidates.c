/*
 * The candidate anchors, certificates and CRLs for a path (RFC 4158): the query's own, the
 * source's, and those fetched from AIA URLs and CRL distribution points.
 */
#include "smime/x509/crl_fields.h"
#include "smime/x509/validate/internal.h"

#define QUERY_CRLS_MAX 32
#define FETCHES_MAX    16

static GHashTable *table_new(GDestroyNotify free_value)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_value);
}

void candidates_init(PathValidation *validation)
{
    validation->anchors = table_new((GDestroyNotify)g_ptr_array_unref);
    validation->certs = table_new((GDestroyNotify)g_ptr_array_unref);
    validation->crls = table_new((GDestroyNotify)g_ptr_array_unref);
    validation->fetched_certs = cert_list_new();
    validation->fetched_urls = table_new(NULL);
    validation->pending_signers = g_ptr_array_new();
    validation->signers = table_new(NULL);
}

void candidates_clear(PathValidation *validation)
{
    g_hash_table_unref(validation->anchors);
    g_hash_table_unref(validation->certs);
    g_hash_table_unref(validation->crls);
    g_ptr_array_unref(validation->fetched_certs);
    g_clear_pointer(&validation->unstored_crls, g_ptr_array_unref);
    g_hash_table_unref(validation->fetched_urls);
    g_ptr_array_unref(validation->pending_signers);
    g_hash_table_unref(validation->signers);
}

typedef bool (*PathSourceLookup)(void *context, Slice name, GPtrArray *found, GError **error);

static GPtrArray *look_up(PathValidation *validation, PathSourceLookup find, Slice name,
                          GPtrArray *found)
{
    if (find != NULL && !validation_is_halted(validation))
        find(validation->source->context, name, found, &validation->error);
    return found;
}

const GPtrArray *candidates_anchors(PathValidation *validation, Slice subject,
                                    const char *canonical)
{
    GPtrArray *anchors = g_hash_table_lookup(validation->anchors, canonical);

    if (anchors != NULL)
        return anchors;
    anchors = look_up(validation, validation->source->find_anchors, subject, anchor_list_new());
    for (guint i = anchors->len; i-- > 0;)
        if (strcmp(((Anchor *)anchors->pdata[i])->cert->subject_canonical, canonical) != 0)
            g_ptr_array_remove_index(anchors, i);
    g_hash_table_insert(validation->anchors, g_strdup(canonical), anchors);
    return anchors;
}

static void pick_certs(const GPtrArray *certs, const char *canonical, GPtrArray *picked)
{
    for (size_t i = 0; certs != NULL && i < certs->len; i++) {
        Cert *cert = certs->pdata[i];

        if (strcmp(cert->subject_canonical, canonical) == 0 && !cert_list_has(picked, cert))
            g_ptr_array_add(picked, cert);
    }
}

/* The source's copies come first, because they may have a cached signature check. */
GPtrArray *candidates_certs(PathValidation *validation, Slice subject, const char *canonical)
{
    GPtrArray *stored = g_hash_table_lookup(validation->certs, canonical);
    GPtrArray *picked = g_ptr_array_new();

    if (stored == NULL) {
        stored = look_up(validation, validation->source->find_certs, subject, cert_list_new());
        g_hash_table_insert(validation->certs, g_strdup(canonical), stored);
    }
    pick_certs(stored, canonical, picked);
    pick_certs(validation->query->certs, canonical, picked);
    pick_certs(validation->fetched_certs, canonical, picked);
    return picked;
}

bool candidates_is_blocked(PathValidation *validation, const Cert *cert)
{
    bool blocked = false;

    if (validation->source->is_blocked != NULL && !validation_is_halted(validation))
        validation->source->is_blocked(validation->source->context, cert, &blocked,
                                       &validation->error);
    return blocked;
}

static void candidate_crl_free(void *pointer)
{
    CandidateCrl *found = pointer;

    crl_unref(found->crl);
    cert_unref(found->signer);
    g_free(found->url);
    g_free(found);
}

static void add_candidate(GPtrArray *list, const Crl *crl, RevocationOrigin origin, const char *url)
{
    CandidateCrl *found = g_new(CandidateCrl, 1);

    *found = (CandidateCrl){.crl = crl_ref(crl), .origin = origin, .url = g_strdup(url)};
    g_ptr_array_add(list, found);
}

/*
 * Ignoring a CRL that came with the query gives its sender no advantage, since the sender could
 * have left it out.
 */
static GPtrArray *unstored_crls(PathValidation *validation)
{
    const GPtrArray *given = validation->query->crls;

    if (validation->unstored_crls != NULL)
        return validation->unstored_crls;
    validation->unstored_crls = g_ptr_array_new_with_free_func(candidate_crl_free);
    for (size_t i = 0; given != NULL && i < MIN(given->len, QUERY_CRLS_MAX); i++) {
        g_autoptr(Crl) crl = crl_parse(given->pdata[i], NULL);

        if (crl != NULL)
            add_candidate(validation->unstored_crls, crl, FROM_SENDER, NULL);
    }
    return validation->unstored_crls;
}

static void add_stored(PathValidation *validation, PathSourceLookup find, Slice issuer,
                       RevocationOrigin origin, GPtrArray *list)
{
    g_autoptr(GPtrArray) crls = look_up(validation, find, issuer, crl_list_new());

    for (size_t i = 0; i < crls->len; i++)
        add_candidate(list, crls->pdata[i], origin, NULL);
}

static const GPtrArray *stored_crls(PathValidation *validation, const GeneralName *issuer)
{
    GPtrArray *list = g_hash_table_lookup(validation->crls, issuer->canonical);

    if (list != NULL)
        return list;
    list = g_ptr_array_new_with_free_func(candidate_crl_free);
    add_stored(validation, validation->source->find_crls, issuer->value, FROM_SOURCE, list);
    add_stored(validation, validation->source->find_relayed_crls, issuer->value, FROM_SENDER, list);
    g_hash_table_insert(validation->crls, g_strdup(issuer->canonical), list);
    return list;
}

static void pick_crls(PathValidation *validation, const GArray *issuers, GPtrArray *picked)
{
    const GeneralName *issuer = general_names_first_directory(issuers);

    if (issuer == NULL)
        return;

    const GPtrArray *lists[] = {stored_crls(validation, issuer), unstored_crls(validation)};

    for (size_t i = 0; i < G_N_ELEMENTS(lists); i++) {
        for (size_t j = 0; j < lists[i]->len; j++) {
            CandidateCrl *found = lists[i]->pdata[j];

            if (strcmp(found->crl->issuer_canonical, issuer->canonical) == 0
                && !g_ptr_array_find(picked, found, NULL))
                g_ptr_array_add(picked, found);
        }
    }
}

GPtrArray *candidates_crls(PathValidation *validation, const Cert *cert)
{
    GPtrArray *picked = g_ptr_array_new();

    pick_crls(validation, cert->issuer_names, picked);
    for (size_t i = 0; i < cert->crl_points->len; i++)
        pick_crls(validation, g_array_index(cert->crl_points, DistributionPoint, i).crl_issuers,
                  picked);
    return picked;
}

/* Each URL is fetched once, and only FETCHES_MAX in all, against request amplification. */
static bool may_fetch(PathValidation *validation, const char *url)
{
    return !validation_is_halted(validation)
        && g_hash_table_size(validation->fetched_urls) < FETCHES_MAX
        && g_hash_table_add(validation->fetched_urls, g_strdup(url));
}

bool candidates_fetch_issuers(PathValidation *validation, const Cert *cert)
{
    const PathSource *source = validation->source;
    size_t known = validation->fetched_certs->len;

    for (size_t i = 0; i < MIN(cert->issuer_urls->len, URLS_TRIED_MAX); i++) {
        const char *url = cert->issuer_urls->pdata[i];

        if (source->fetch_issuers != NULL && validation->fetched_certs->len == known
            && may_fetch(validation, url))
            source->fetch_issuers(source->context, url, validation->fetched_certs,
                                  &validation->error);
    }
    return validation->fetched_certs->len > known;
}

bool candidates_fetch_crl(PathValidation *validation, const char *url)
{
    g_autoptr(GPtrArray) crls = crl_list_new();

    if (validation->source->fetch_crl != NULL && may_fetch(validation, url))
        validation->source->fetch_crl(validation->source->context, url, crls, &validation->error);
    for (size_t i = 0; i < crls->len; i++)
        add_candidate(unstored_crls(validation), crls->pdata[i], FROM_NETWORK, url);
    for (size_t i = 0; i < unstored_crls(validation)->len; i++)
        if (g_strcmp0(((CandidateCrl *)validation->unstored_crls->pdata[i])->url, url) == 0)
            return true;
    return false;
}

void candidates_store_crls(PathValidation *validation)
{
    const PathSource *source = validation->source;

    for (size_t i = 0; validation->unstored_crls != NULL && i < validation->unstored_crls->len;
         i++) {
        const CandidateCrl *found = validation->unstored_crls->pdata[i];

        if (found->signer != NULL && source->keep_crl != NULL && !validation_is_halted(validation))
            source->keep_crl(source->context, found->crl, found->signer, found->url,
                             &validation->error);
    }
}
