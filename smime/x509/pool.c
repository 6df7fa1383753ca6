/* A PathSource that holds its anchors, certificates and CRLs in plain lists. */
#include "smime/x509/validate.h"

static void anchor_free(void *pointer)
{
    Anchor *anchor = pointer;

    cert_unref(anchor->cert);
    g_strfreev(anchor->domains);
    g_free(anchor);
}

GPtrArray *anchor_list_new(void)
{
    return g_ptr_array_new_with_free_func(anchor_free);
}

void anchor_list_add(GPtrArray *list, const Cert *cert, const char *const *domains)
{
    Anchor *anchor = g_new(Anchor, 1);

    anchor->cert = cert_ref(cert);
    anchor->domains = g_strdupv((GStrv)domains);
    g_ptr_array_add(list, anchor);
}

PathPool *path_pool_new(PathOptions options)
{
    PathPool *pool = g_new(PathPool, 1);

    pool->anchors = anchor_list_new();
    pool->certs = cert_list_new();
    pool->crls = crl_list_new();
    pool->options = options;
    return pool;
}

void path_pool_free(PathPool *pool)
{
    if (pool == NULL)
        return;
    g_ptr_array_unref(pool->anchors);
    g_ptr_array_unref(pool->certs);
    g_ptr_array_unref(pool->crls);
    g_free(pool);
}

/* The validator filters by name, so these three return everything. */
static bool find_anchors(void *context, G_GNUC_UNUSED Slice subject, GPtrArray *anchors,
                         G_GNUC_UNUSED GError **error)
{
    const PathPool *pool = context;

    for (size_t i = 0; i < pool->anchors->len; i++) {
        const Anchor *anchor = pool->anchors->pdata[i];

        anchor_list_add(anchors, anchor->cert, (const char *const *)anchor->domains);
    }
    return true;
}

static bool find_certs(void *context, G_GNUC_UNUSED Slice subject, GPtrArray *certs,
                       G_GNUC_UNUSED GError **error)
{
    const PathPool *pool = context;

    for (size_t i = 0; i < pool->certs->len; i++)
        g_ptr_array_add(certs, cert_ref(pool->certs->pdata[i]));
    return true;
}

static bool find_crls(void *context, G_GNUC_UNUSED Slice issuer, GPtrArray *crls,
                      G_GNUC_UNUSED GError **error)
{
    const PathPool *pool = context;

    for (size_t i = 0; i < pool->crls->len; i++)
        crl_list_add(crls, pool->crls->pdata[i]);
    return true;
}

PathSource path_pool_source(PathPool *pool)
{
    return (PathSource){
        .find_anchors = find_anchors,
        .find_certs = find_certs,
        .find_crls = find_crls,
        .context = pool,
    };
}

static PathResult *validate(void *context, const PathQuery *query, GError **error)
{
    PathPool *pool = context;
    PathSource source = path_pool_source(pool);

    return path_validate(query, &source, &pool->options, error);
}

PathJudge path_pool_judge(PathPool *pool)
{
    return (PathJudge){validate, pool};
}
