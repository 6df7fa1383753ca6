/* What a validation works with: the query's own certificates and CRLs, and the source's. */
#include "smime/x509/crl_fields.h"
#include "smime/x509/validate/internal.h"

#define QUERY_CRLS_MAX 32
#define FETCHES_MAX    16

static GHashTable *table_new(GDestroyNotify free_value)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_value);
}

void candidates_init(Validation *run)
{
    run->anchors = table_new((GDestroyNotify)g_ptr_array_unref);
    run->certs = table_new((GDestroyNotify)g_ptr_array_unref);
    run->crls = table_new((GDestroyNotify)g_ptr_array_unref);
    run->fetched_certs = cert_list_new();
    run->asked_urls = table_new(NULL);
    run->pending_signers = g_ptr_array_new();
    run->signers = table_new(NULL);
}

void candidates_clear(Validation *run)
{
    g_hash_table_unref(run->anchors);
    g_hash_table_unref(run->certs);
    g_hash_table_unref(run->crls);
    g_ptr_array_unref(run->fetched_certs);
    g_clear_pointer(&run->loose_crls, g_ptr_array_unref);
    g_hash_table_unref(run->asked_urls);
    g_ptr_array_unref(run->pending_signers);
    g_hash_table_unref(run->signers);
}

typedef bool (*Finder)(void *context, Slice name, GPtrArray *found, GError **error);

static GPtrArray *ask(Validation *run, Finder find, Slice name, GPtrArray *found)
{
    if (find != NULL && !validation_is_halted(run))
        find(run->source->context, name, found, &run->error);
    return found;
}

const GPtrArray *candidates_anchors(Validation *run, Slice subject, const char *canonical)
{
    GPtrArray *anchors = g_hash_table_lookup(run->anchors, canonical);

    if (anchors != NULL)
        return anchors;
    anchors = ask(run, run->source->find_anchors, subject, anchor_list_new());
    for (guint i = anchors->len; i-- > 0;)
        if (strcmp(((Anchor *)anchors->pdata[i])->cert->subject_canonical, canonical) != 0)
            g_ptr_array_remove_index(anchors, i);
    g_hash_table_insert(run->anchors, g_strdup(canonical), anchors);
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

/* The source's copies come first, because they may remember having been verified. */
GPtrArray *candidates_certs(Validation *run, Slice subject, const char *canonical)
{
    GPtrArray *stored = g_hash_table_lookup(run->certs, canonical);
    GPtrArray *picked = g_ptr_array_new();

    if (stored == NULL) {
        stored = ask(run, run->source->find_certs, subject, cert_list_new());
        g_hash_table_insert(run->certs, g_strdup(canonical), stored);
    }
    pick_certs(stored, canonical, picked);
    pick_certs(run->query->certs, canonical, picked);
    pick_certs(run->fetched_certs, canonical, picked);
    return picked;
}

bool candidates_is_blocked(Validation *run, const Cert *cert)
{
    bool blocked = false;

    if (run->source->is_blocked != NULL && !validation_is_halted(run))
        run->source->is_blocked(run->source->context, cert, &blocked, &run->error);
    return blocked;
}

static void found_crl_free(void *pointer)
{
    FoundCrl *found = pointer;

    crl_unref(found->crl);
    cert_unref(found->signer);
    g_free(found->url);
    g_free(found);
}

static void add_found(GPtrArray *list, const Crl *crl, Origin origin, const char *url)
{
    FoundCrl *found = g_new(FoundCrl, 1);

    *found = (FoundCrl){.crl = crl_ref(crl), .origin = origin, .url = g_strdup(url)};
    g_ptr_array_add(list, found);
}

/* To pass over a CRL of the query gains its sender nothing, who could have left it out. */
static GPtrArray *loose_crls(Validation *run)
{
    const GPtrArray *given = run->query->crls;

    if (run->loose_crls != NULL)
        return run->loose_crls;
    run->loose_crls = g_ptr_array_new_with_free_func(found_crl_free);
    for (size_t i = 0; given != NULL && i < MIN(given->len, QUERY_CRLS_MAX); i++) {
        g_autoptr(Crl) crl = crl_parse(given->pdata[i], NULL);

        if (crl != NULL)
            add_found(run->loose_crls, crl, FROM_SENDER, NULL);
    }
    return run->loose_crls;
}

static void add_stored(Validation *run, Finder find, Slice issuer, Origin origin, GPtrArray *list)
{
    g_autoptr(GPtrArray) crls = ask(run, find, issuer, crl_list_new());

    for (size_t i = 0; i < crls->len; i++)
        add_found(list, crls->pdata[i], origin, NULL);
}

static const GPtrArray *stored_crls(Validation *run, const GeneralName *issuer)
{
    GPtrArray *list = g_hash_table_lookup(run->crls, issuer->canonical);

    if (list != NULL)
        return list;
    list = g_ptr_array_new_with_free_func(found_crl_free);
    add_stored(run, run->source->find_crls, issuer->value, FROM_SOURCE, list);
    add_stored(run, run->source->find_relayed_crls, issuer->value, FROM_SENDER, list);
    g_hash_table_insert(run->crls, g_strdup(issuer->canonical), list);
    return list;
}

static void pick_crls(Validation *run, const GArray *issuers, GPtrArray *picked)
{
    const GeneralName *issuer = general_names_first_directory(issuers);

    if (issuer == NULL)
        return;

    const GPtrArray *lists[] = {stored_crls(run, issuer), loose_crls(run)};

    for (size_t i = 0; i < G_N_ELEMENTS(lists); i++) {
        for (size_t j = 0; j < lists[i]->len; j++) {
            FoundCrl *found = lists[i]->pdata[j];

            if (strcmp(found->crl->issuer_canonical, issuer->canonical) == 0
                && !g_ptr_array_find(picked, found, NULL))
                g_ptr_array_add(picked, found);
        }
    }
}

GPtrArray *candidates_crls(Validation *run, const Cert *cert)
{
    GPtrArray *picked = g_ptr_array_new();

    pick_crls(run, cert->issuer_names, picked);
    for (size_t i = 0; i < cert->crl_points->len; i++)
        pick_crls(run, g_array_index(cert->crl_points, DistributionPoint, i).crl_issuers, picked);
    return picked;
}

static bool may_fetch(Validation *run, const char *url)
{
    return !validation_is_halted(run) && g_hash_table_size(run->asked_urls) < FETCHES_MAX
        && g_hash_table_add(run->asked_urls, g_strdup(url));
}

bool candidates_fetch_issuers(Validation *run, const Cert *cert)
{
    const PathSource *source = run->source;
    size_t known = run->fetched_certs->len;

    for (size_t i = 0; i < MIN(cert->issuer_urls->len, URLS_TRIED_MAX); i++) {
        const char *url = cert->issuer_urls->pdata[i];

        if (source->fetch_issuers != NULL && run->fetched_certs->len == known
            && may_fetch(run, url))
            source->fetch_issuers(source->context, url, run->fetched_certs, &run->error);
    }
    return run->fetched_certs->len > known;
}

bool candidates_fetch_crl(Validation *run, const char *url)
{
    g_autoptr(GPtrArray) crls = crl_list_new();

    if (run->source->fetch_crl != NULL && may_fetch(run, url))
        run->source->fetch_crl(run->source->context, url, crls, &run->error);
    for (size_t i = 0; i < crls->len; i++)
        add_found(loose_crls(run), crls->pdata[i], FROM_NETWORK, url);
    for (size_t i = 0; i < loose_crls(run)->len; i++)
        if (g_strcmp0(((FoundCrl *)run->loose_crls->pdata[i])->url, url) == 0)
            return true;
    return false;
}

void candidates_offer_crls(Validation *run)
{
    const PathSource *source = run->source;

    for (size_t i = 0; run->loose_crls != NULL && i < run->loose_crls->len; i++) {
        const FoundCrl *found = run->loose_crls->pdata[i];

        if (found->signer != NULL && source->keep_crl != NULL && !validation_is_halted(run))
            source->keep_crl(source->context, found->crl, found->signer, found->url, &run->error);
    }
}
