/* The tables of correspondents' certificates and of their owners. */
#include "store/correspondents.h"

#include "store/certs.h"
#include "store/owner.h"

/* So that a sender cannot fill the store by signing with ever new certificates. */
#define LEARNED_PER_ADDRESS_MAX 8

#define SELECT_CORRESPONDENT                           \
    "SELECT fingerprint, cert, owner, imported, added" \
    " FROM correspondents JOIN correspondent_owners USING (fingerprint)"

enum {
    FINGERPRINT,
    CERT,
    OWNER,
    IMPORTED,
    ADDED
};

static bool add(Store *store, const Cert *cert, const char *owner, bool imported, GError **error)
{
    SqlValue fingerprint = sql_text(cert_fingerprint(cert));

    return sql_run(store,
                   "INSERT INTO correspondents (fingerprint, cert, not_after, added)"
                   " VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
                   SQL_ARGS(fingerprint, sql_blob(cert_der(cert)), sql_int(cert_not_after(cert)),
                            sql_int(timestamp_now())),
                   error)
        && sql_run(store,
                   "INSERT INTO correspondent_owners (owner, fingerprint, imported)"
                   " VALUES ($1, $2, $3)"
                   " ON CONFLICT (owner, fingerprint) DO UPDATE SET imported = 1 WHERE $3 = 1",
                   SQL_ARGS(sql_text(owner), fingerprint, sql_int(imported)), error);
}

bool correspondents_import(Store *store, const Cert *cert, const char *const *bound, GError **error)
{
    g_autoptr(GPtrArray) owners = owners_of_cert(cert, bound);

    if (owners->len == 0)
        return fail(error, ERROR_USAGE, "the certificate of %s names no mail address",
                    cert_subject_label(cert));

    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL)
        return false;
    for (size_t i = 0; i < owners->len; i++)
        if (!add(transaction, cert, owners->pdata[i], true, error))
            return false;
    return store_commit(transaction, error);
}

bool correspondents_remove_learned(Store *transaction, const char *owner, const char *fingerprint,
                                   GError **error)
{
    return sql_run(transaction,
                   "DELETE FROM correspondent_owners"
                   " WHERE owner = $1 AND fingerprint = $2 AND imported = 0",
                   SQL_ARGS(sql_text(owner), sql_text(fingerprint)), error)
        && sql_run(transaction,
                   "DELETE FROM correspondents WHERE fingerprint = $1 AND NOT EXISTS"
                   " (SELECT 1 FROM correspondent_owners WHERE fingerprint = $1)",
                   SQL_ARGS(sql_text(fingerprint)), error);
}

static bool evict_oldest(Store *transaction, const char *owner, GError **error)
{
    g_autoptr(GPtrArray) ranked = sql_query_texts(
        transaction,
        "SELECT fingerprint FROM correspondents JOIN correspondent_owners USING (fingerprint)"
        " WHERE owner = $1 AND imported = 0"
        " ORDER BY fingerprint IN (SELECT fingerprint FROM preferences WHERE owner = $1) DESC,"
        " added DESC, not_after DESC",
        SQL_ARGS(sql_text(owner)), error);

    for (size_t i = LEARNED_PER_ADDRESS_MAX - 1; ranked != NULL && i < ranked->len; i++)
        if (!correspondents_remove_learned(transaction, owner, ranked->pdata[i], error))
            return false;
    return ranked != NULL;
}

bool correspondents_learn(Store *store, const Cert *cert, const Address *address, GError **error)
{
    const char *owner = address_key(address);
    int64_t known = 0;

    /* Most mail is from someone known, and must not wait for the write lock. */
    if (!sql_query_int(store,
                       "SELECT 1 FROM correspondent_owners WHERE owner = $1 AND fingerprint = $2",
                       SQL_ARGS(sql_text(owner), sql_text(cert_fingerprint(cert))), &known, error))
        return false;
    if (known != 0)
        return true;

    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL && evict_oldest(transaction, owner, error)
        && add(transaction, cert, owner, false, error) && store_commit(transaction, error);
}

bool correspondents_have(Store *store, const Cert *cert, bool *have, GError **error)
{
    int64_t found = 0;
    bool ok = sql_query_int(store, "SELECT 1 FROM correspondents WHERE fingerprint = $1",
                            SQL_ARGS(sql_text(cert_fingerprint(cert))), &found, error);

    *have = found != 0;
    return ok;
}

bool correspondents_remove(Store *store, const char *fingerprint, GError **error)
{
    return sql_run(store, "DELETE FROM correspondents WHERE fingerprint = $1",
                   SQL_ARGS(sql_text(fingerprint)), error);
}

bool correspondents_is_bound(Store *store, const Cert *cert, const Address *address, bool *bound,
                             GError **error)
{
    g_autofree char *domain = owner_of_domain(address);
    int64_t found = 0;
    bool ok = sql_query_int(store,
                            "SELECT 1 FROM correspondent_owners WHERE fingerprint = $1 AND owner "
                            "IN ($2, $3) AND imported = 1",
                            SQL_ARGS(sql_text(cert_fingerprint(cert)),
                                     sql_text(address_key(address)), sql_text(domain)),
                            &found, error);

    *bound = found != 0;
    return ok;
}

static void correspondent_free(void *pointer)
{
    Correspondent *correspondent = pointer;

    cert_unref(correspondent->cert);
    g_free(correspondent->owner);
    g_free(correspondent);
}

static bool record_read(Store *store, const SqlValue *row, void *pointer, GError **error)
{
    Correspondent *correspondent = pointer;

    *correspondent = (Correspondent){certs_decode(store, row[FINGERPRINT], row[CERT], error),
                                     g_strdup(sql_string(row[OWNER])), row[IMPORTED].integer != 0,
                                     row[ADDED].integer};
    return correspondent->cert != NULL;
}

static const SqlRecordType record_type = {sizeof(Correspondent), record_read,
                                          .free = correspondent_free};

GPtrArray *correspondents_list(Store *store, const char *owner, GError **error)
{
    if (owner == NULL)
        return sql_query_records(store, &record_type,
                                 SELECT_CORRESPONDENT " ORDER BY owner, not_after", NULL, error);
    return sql_query_records(store, &record_type,
                             SELECT_CORRESPONDENT " WHERE fingerprint IN (SELECT fingerprint"
                                                  " FROM correspondent_owners WHERE owner = $1)"
                                                  " ORDER BY owner, not_after",
                             SQL_ARGS(sql_text(owner)), error);
}

GPtrArray *correspondents_find(Store *store, const Address *address, GError **error)
{
    g_autofree char *domain = owner_of_domain(address);

    return sql_query_records(store, &record_type, SQL_FOR_EITHER(SELECT_CORRESPONDENT, "owner"),
                             SQL_ARGS(sql_text(address_key(address)), sql_text(domain)), error);
}
