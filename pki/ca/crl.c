/*
 * The latest CRL of each CA is in the store, so that every node publishes the same one. It is due
 * again halfway through its life, or after a revocation.
 */
#include "pki/ca/crl.h"

#include "smime/base/file.h"
#include "smime/x509/issue.h"
#include "store/crls.h"
#include "store/sql.h"

static GArray *entries_of(const GPtrArray *rows)
{
    GArray *entries = g_array_new(false, false, sizeof(CrlEntry));

    for (size_t i = 0; i < rows->len; i++) {
        const SqlValue *row = rows->pdata[i];
        CrlEntry entry = {row[0].bytes, {row[1].integer, (RevocationReason)row[2].integer}};

        g_array_append_val(entries, entry);
    }
    return entries;
}

/*
 * Expired certificates stay listed, since old mail is still read. The number is at least the
 * time, so that it also rises after a backup is restored.
 */
static Crl *make_crl(Store *transaction, const IssuerOptions *options, const LocalCa *authority,
                     const PrivateKey *key, GError **error)
{
    SqlValue id = sql_text(authority->id);
    Timestamp now = timestamp_now();
    int64_t last = 0;
    g_autoptr(GPtrArray) rows = sql_query(transaction,
                                          "SELECT serial, revoked, reason FROM issued"
                                          " WHERE authority = $1 AND revoked <> 0 ORDER BY serial",
                                          SQL_ARGS(id), error);

    if (rows == NULL
        || !sql_query_int(transaction, "SELECT crl_number FROM authorities WHERE id = $1",
                          SQL_ARGS(id), &last, error))
        return NULL;

    g_autoptr(GArray) entries = entries_of(rows);
    CrlTemplate wanted = {entries, MAX(last + 1, now), now, now + options->crl_lifetime};
    g_autoptr(Crl) crl = issue_crl(&wanted, authority->cert, key, error);

    if (crl == NULL
        || !sql_run(transaction,
                    "UPDATE authorities SET crl_number = $2, crl_made = $3, crl = $4 WHERE id = $1",
                    SQL_ARGS(id, sql_int(wanted.number), sql_int(now),
                             sql_blob(slice_of_bytes(crl_bytes(crl)))),
                    error))
        return NULL;
    return g_steal_pointer(&crl);
}

GBytes *ca_sign_crl(Store *store, const IssuerOptions *options, const LocalCa *authority,
                    GError **error)
{
    g_autoptr(PrivateKey) key = local_ca_key(store, authority, error);
    g_autoptr(Store) transaction = key != NULL ? store_begin(store, error) : NULL;
    g_autoptr(Crl) crl =
        transaction != NULL ? make_crl(transaction, options, authority, key, error) : NULL;

    if (crl == NULL
        || !crls_add(transaction, (NewCrl){crl, authority->cert, NULL, false}, NULL, error)
        || !store_commit(transaction, error))
        return NULL;
    return g_bytes_ref(crl_bytes(crl));
}

static GBytes *fresh_crl(Store *store, const IssuerOptions *options, const LocalCa *authority,
                         GError **error)
{
    g_autoptr(GPtrArray) rows =
        sql_query(store, "SELECT crl_made, crl FROM authorities WHERE id = $1",
                  SQL_ARGS(sql_text(authority->id)), error);

    if (rows == NULL)
        return NULL;

    const SqlValue *row = rows->len > 0 ? rows->pdata[0] : NULL;
    g_autoptr(GBytes) der = row != NULL && row[0].integer != 0 ? slice_copy(row[1].bytes) : NULL;
    g_autoptr(Crl) crl = der != NULL ? crl_parse(der, NULL) : NULL;

    if (crl != NULL
        && timestamp_now() - crl_this_update(crl)
            < MIN(options->crl_lifetime, crl_next_update(crl) - crl_this_update(crl)) / 2)
        return g_steal_pointer(&der);
    return ca_sign_crl(store, options, authority, error);
}

static bool publish(Store *store, const IssuerOptions *options, const LocalCa *authority,
                    GError **error)
{
    g_autoptr(GBytes) der = fresh_crl(store, options, authority, error);
    g_autofree char *path = local_ca_expand(authority, options->crl_file);

    if (der == NULL)
        return false;
    if (path == NULL || (!authority->current && strcmp(path, options->crl_file) == 0))
        return true;

    g_autoptr(GBytes) old =
        g_file_test(path, G_FILE_TEST_IS_REGULAR) ? file_read(path, NULL) : NULL;

    return (old != NULL && g_bytes_equal(old, der))
        || file_write_slice(path, slice_of_bytes(der), 0644, error);
}

bool ca_publish_crls(Store *store, const IssuerOptions *options, GError **error)
{
    g_autoptr(GPtrArray) authorities = local_ca_list(store, error);
    bool ok = authorities != NULL;

    for (size_t i = 0; authorities != NULL && i < authorities->len; i++) {
        const LocalCa *authority = authorities->pdata[i];

        if (cert_is_current(authority->cert, timestamp_now()))
            ok &= publish(store, options, authority, ok ? error : NULL);
    }
    return ok;
}
