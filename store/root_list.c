/* Lists of public roots, and the tables of the stored one. */
#include "store/root_list.h"

#include "smime/base/secret.h"
#include "smime/x509/name.h"
#include "store/certs.h"
#include "store/generation.h"

/* One statement, so that it never sees parts of two lists. A list without roots is damaged. */
#define SELECT_ROOTS                                                              \
    "SELECT fingerprint, cert, distrust_after, revision, source, updated, newest" \
    " FROM root_list LEFT JOIN system_roots ON 1 = 1 ORDER BY ordinal"

enum {
    FINGERPRINT,
    CERT,
    DISTRUST_AFTER,
    REVISION,
    SOURCE,
    UPDATED,
    NEWEST
};

static void root_free(void *pointer)
{
    SystemRoot *root = pointer;

    cert_unref(root->cert);
    g_free(root->subject);
    g_free(root);
}

RootList *root_list_new(void)
{
    RootList *list = g_atomic_rc_box_new0(RootList);

    list->roots = g_ptr_array_new_with_free_func(root_free);
    return list;
}

RootList *root_list_ref(const RootList *list)
{
    return g_atomic_rc_box_acquire((RootList *)list);
}

static void root_list_clear(void *pointer)
{
    RootList *list = pointer;

    g_ptr_array_unref(list->roots);
    g_free(list->source);
    g_free(list->version);
}

void root_list_unref(RootList *list)
{
    if (list != NULL)
        g_atomic_rc_box_release_full(list, root_list_clear);
}

const SystemRoot *root_list_find(const RootList *list, const Cert *cert)
{
    for (size_t i = 0; i < list->roots->len; i++)
        if (cert_equal(((const SystemRoot *)list->roots->pdata[i])->cert, cert))
            return list->roots->pdata[i];
    return NULL;
}

void root_list_add(RootList *list, const Cert *cert, Timestamp distrust_after)
{
    SystemRoot *root = (SystemRoot *)root_list_find(list, cert);

    if (root == NULL) {
        root = g_new(SystemRoot, 1);
        *root = (SystemRoot){cert_ref(cert), name_key(cert_subject(cert)), TIMESTAMP_NEVER};
        g_ptr_array_add(list->roots, root);
    }
    root->distrust_after = MIN(root->distrust_after, distrust_after);
}

static bool delete_rows(Store *transaction, GError **error)
{
    return sql_run(transaction, "DELETE FROM root_list", NULL, error)
        && sql_run(transaction, "DELETE FROM system_roots", NULL, error);
}

static bool insert_roots(Store *transaction, const GPtrArray *roots, GError **error)
{
    for (size_t i = 0; i < roots->len; i++) {
        const SystemRoot *root = roots->pdata[i];

        if (!sql_run(transaction,
                     "INSERT INTO system_roots (ordinal, fingerprint, cert, distrust_after)"
                     " VALUES ($1, $2, $3, $4)",
                     SQL_ARGS(sql_int((int64_t)i), sql_text(cert_fingerprint(root->cert)),
                              sql_blob(cert_der(root->cert)), sql_int(root->distrust_after)),
                     error))
            return false;
    }
    return true;
}

/* The revision is random, so that a restored backup repeats no value, and odd, so never 0. */
bool root_list_write(Store *store, const RootList *list, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    int64_t revision;

    random_fill(&revision, sizeof(revision));
    return transaction != NULL && delete_rows(transaction, error)
        && sql_run(transaction,
                   "INSERT INTO root_list (revision, source, updated, newest)"
                   " VALUES ($1, $2, $3, $4)",
                   SQL_ARGS(sql_int(revision | 1), sql_text(list->source), sql_int(list->updated),
                            sql_int(list->newest)),
                   error)
        && insert_roots(transaction, list->roots, error) && generation_commit(transaction, error);
}

bool root_list_remove(Store *store, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL && delete_rows(transaction, error)
        && generation_commit(transaction, error);
}

static RootList *list_of_rows(Store *store, const GPtrArray *rows, GError **error)
{
    g_autoptr(RootList) list = root_list_new();
    const SqlValue *first = rows->pdata[0];

    list->place = ROOTS_IN_STORE;
    list->source = g_strdup(sql_string(first[SOURCE]));
    list->updated = first[UPDATED].integer;
    list->newest = first[NEWEST].integer;
    list->revision = first[REVISION].integer;
    for (size_t i = 0; i < rows->len; i++) {
        const SqlValue *row = rows->pdata[i];
        g_autoptr(Cert) cert = certs_decode(store, row[FINGERPRINT], row[CERT], error);

        if (cert == NULL)
            return NULL;
        root_list_add(list, cert, row[DISTRUST_AFTER].integer);
    }
    return g_steal_pointer(&list);
}

bool root_list_read(Store *store, RootList **list, GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(store, SELECT_ROOTS, NULL, error);

    *list = NULL;
    return rows != NULL && (rows->len == 0 || (*list = list_of_rows(store, rows, error)) != NULL);
}

bool root_list_read_revision(Store *store, int64_t *revision, GError **error)
{
    *revision = 0;
    return sql_query_int(store, "SELECT revision FROM root_list", NULL, revision, error);
}
