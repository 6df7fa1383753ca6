/* Our own keys. */
#include "store/identities.h"

#include "smime/base/secret.h"
#include "store/certs.h"
#include "store/owner.h"
#include "store/vault.h"

#define SELECT_IDENTITY "SELECT fingerprint, cert, revision, retired, origin, added, owner"
#define FROM_BOTH       " FROM identities JOIN identity_owners USING (fingerprint)"

enum {
    FINGERPRINT,
    CERT,
    REVISION,
    RETIRED,
    ORIGIN,
    ADDED,
    OWNER,
    CHAIN
};

static char *vault_name(const char *fingerprint)
{
    return g_strconcat("identity/", fingerprint, NULL);
}

bool identities_add(Store *store, const Identity *identity, const char *const *bound,
                    const char *origin, GError **error)
{
    SqlValue fingerprint = sql_text(cert_fingerprint(identity->cert));
    g_autoptr(GPtrArray) owners = owners_of_cert(identity->cert, bound);
    g_autoptr(GBytes) chain = certs_join(identity->chain);
    g_autofree char *name = vault_name(sql_string(fingerprint));
    int64_t revision; /* random, so that no cache confuses two states of the record */

    if (owners->len == 0)
        return fail(error, ERROR_USAGE, "the certificate of %s names no mail address",
                    cert_subject_label(identity->cert));
    random_fill(&revision, sizeof(revision));

    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL
        || !vault_put(transaction, name, private_key_stored(identity->key), error)
        || !sql_run(transaction,
                    "INSERT INTO identities VALUES ($1, $2, $3, $4, $5, $6,"
                    " (SELECT COUNT(*) FROM issued WHERE fingerprint = $1 AND revoked <> 0), $7)"
                    " ON CONFLICT (fingerprint) DO UPDATE SET revision = $7,"
                    " chain = CASE WHEN length($3) > 0 THEN $3 ELSE identities.chain END",
                    SQL_ARGS(fingerprint, sql_blob(cert_der(identity->cert)),
                             sql_blob(slice_of_bytes(chain)),
                             sql_int(cert_not_after(identity->cert)), sql_text(origin),
                             sql_int(timestamp_now()), sql_int(revision)),
                    error))
        return false;
    for (size_t i = 0; i < owners->len; i++)
        if (!sql_run(transaction,
                     "INSERT INTO identity_owners VALUES ($1, $2) ON CONFLICT DO NOTHING",
                     SQL_ARGS(sql_text(owners->pdata[i]), fingerprint), error))
            return false;
    return store_commit(transaction, error);
}

bool identities_have(Store *store, const Cert *cert, bool *have, GError **error)
{
    int64_t found = 0;
    bool ok = sql_query_int(store, "SELECT 1 FROM identities WHERE fingerprint = $1",
                            SQL_ARGS(sql_text(cert_fingerprint(cert))), &found, error);

    *have = found != 0;
    return ok;
}

bool identities_remove(Store *store, const char *fingerprint, GError **error)
{
    g_autofree char *name = vault_name(fingerprint);
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL && vault_remove(transaction, name, error)
        && sql_run(transaction, "DELETE FROM identities WHERE fingerprint = $1",
                   SQL_ARGS(sql_text(fingerprint)), error)
        && store_commit(transaction, error);
}

bool identities_retire(Store *store, const char *fingerprint, GError **error)
{
    return sql_run(store, "UPDATE identities SET retired = 1 WHERE fingerprint = $1",
                   SQL_ARGS(sql_text(fingerprint)), error);
}

Identity *identities_load(Store *store, const char *fingerprint, GError **error)
{
    g_autoptr(GPtrArray) rows =
        sql_query(store, "SELECT cert, chain FROM identities WHERE fingerprint = $1",
                  SQL_ARGS(sql_text(fingerprint)), error);

    if (rows == NULL)
        return NULL;
    if (rows->len == 0)
        return fail_null(error, ERROR_SYSTEM, "identity %s has just been removed", fingerprint);

    const SqlValue *row = rows->pdata[0];
    g_autofree char *name = vault_name(fingerprint);
    g_autoptr(Cert) cert = certs_decode(store, sql_text(fingerprint), row[0], error);
    g_autoptr(GPtrArray) chain = cert != NULL ? certs_split(row[1].bytes, error) : NULL;
    g_autoptr(GBytes) stored = chain != NULL ? vault_get(store, name, error) : NULL;
    g_autoptr(PrivateKey) key =
        stored != NULL ? private_key_restore(slice_of_bytes(stored), error) : NULL;
    Identity *identity = key != NULL ? identity_new(key, cert, chain, error) : NULL;

    if (identity == NULL)
        sql_fail_damaged("identity", error);
    return identity;
}

static Identity *load_cached(Store *store, const SqlValue *row, GError **error)
{
    g_autofree char *key = g_strdup_printf("%s %" G_GINT64_FORMAT, sql_string(row[FINGERPRINT]),
                                           row[REVISION].integer);
    Identity *identity = cache_get(store_identity_cache(store), key, 0, CACHE_REF(identity_ref));

    if (identity != NULL)
        return identity;
    identity = identities_load(store, sql_string(row[FINGERPRINT]), error);
    if (identity != NULL)
        cache_put(store_identity_cache(store), key, identity_ref(identity), TIMESTAMP_NEVER);
    return identity;
}

static GPtrArray *query_for(Store *store, const Address *address, GError **error)
{
    g_autofree char *domain = owner_of_domain(address);

    return sql_query(store, SQL_FOR_EITHER(SELECT_IDENTITY FROM_BOTH, "owner"),
                     SQL_ARGS(sql_text(address_key(address)), sql_text(domain)), error);
}

static bool is_usable(const Cert *cert, CertPurpose purpose, Timestamp now)
{
    const PublicKey *key = cert_public_key(cert, NULL);

    return key != NULL && !public_key_is_weak(key) && cert_is_current(cert, now)
        && cert_allows(cert, purpose);
}

static bool is_newer(const Cert *a, const Cert *b)
{
    return cert_not_before(a) != cert_not_before(b) ? cert_not_before(a) > cert_not_before(b)
                                                    : cert_not_after(a) > cert_not_after(b);
}

static bool choose(Store *store, const GPtrArray *rows, CertPurpose purpose, Timestamp now,
                   Identity **found, GError **error)
{
    g_autoptr(Cert) best_cert = NULL;
    const SqlValue *best = NULL;

    for (size_t i = 0; i < rows->len; i++) {
        const SqlValue *row = rows->pdata[i];
        g_autoptr(Cert) cert = certs_decode(store, row[FINGERPRINT], row[CERT], error);
        bool personal = !owner_is_domain(sql_string(row[OWNER]));

        if (cert == NULL)
            return false;
        if (row[RETIRED].integer != 0 || !is_usable(cert, purpose, now))
            continue;
        if (best == NULL
            || (slice_equal(row[OWNER].bytes, best[OWNER].bytes) ? is_newer(cert, best_cert)
                                                                 : personal)) {
            best = row;
            cert_unref(best_cert);
            best_cert = g_steal_pointer(&cert);
        }
    }
    return best == NULL || (*found = load_cached(store, best, error)) != NULL;
}

bool identities_choose(Store *store, const Address *address, CertPurpose purpose, Timestamp now,
                       Identity **found, GError **error)
{
    g_autoptr(GPtrArray) rows = query_for(store, address, error);

    *found = NULL;
    return rows != NULL && choose(store, rows, purpose, now, found, error);
}

bool identities_choose_both(Store *store, const Address *address, Timestamp now, Identity **signer,
                            Identity **reader, GError **error)
{
    g_autoptr(GPtrArray) rows = query_for(store, address, error);

    *signer = *reader = NULL;
    return rows != NULL && choose(store, rows, PURPOSE_SIGN_MAIL, now, signer, error)
        && choose(store, rows, PURPOSE_ENCRYPT_MAIL, now, reader, error);
}

bool identities_exist(Store *store, const Address *address, bool *exist, GError **error)
{
    int64_t found = 0;
    bool ok = sql_query_int(store, "SELECT 1 FROM identity_owners WHERE owner = $1 LIMIT 1",
                            SQL_ARGS(sql_text(address_key(address))), &found, error);

    *exist = found != 0;
    return ok;
}

GPtrArray *identities_for_decryption(Store *store, const Address *address, GError **error)
{
    g_autoptr(GPtrArray) rows = query_for(store, address, error);
    g_autoptr(GPtrArray) identities = identity_list_new();

    if (rows == NULL)
        return NULL;
    for (size_t i = 0; i < rows->len; i++) {
        Identity *identity = load_cached(store, rows->pdata[i], error);

        if (identity == NULL)
            return NULL;
        if (g_ptr_array_find(identities, identity, NULL))
            identity_unref(identity); /* it is both the address's and the domain's */
        else
            g_ptr_array_add(identities, identity);
    }
    return g_steal_pointer(&identities);
}

static void record_free(void *pointer)
{
    IdentityRecord *record = pointer;

    cert_unref(record->cert);
    g_clear_pointer(&record->chain, g_ptr_array_unref);
    g_ptr_array_unref(record->owners);
    g_free(record->origin);
    g_free(record);
}

static IdentityRecord *add_record(GPtrArray *records, Store *store, const SqlValue *row,
                                  GError **error)
{
    IdentityRecord *record = g_new0(IdentityRecord, 1);

    g_ptr_array_add(records, record);
    record->owners = g_ptr_array_new_with_free_func(g_free);
    record->origin = g_strdup(sql_string(row[ORIGIN]));
    record->added = row[ADDED].integer;
    record->retired = row[RETIRED].integer != 0;
    record->cert = certs_decode(store, row[FINGERPRINT], row[CERT], error);
    record->chain = record->cert != NULL ? certs_split(row[CHAIN].bytes, error) : NULL;
    return record->chain != NULL ? record : NULL;
}

GPtrArray *identities_list(Store *store, const char *owner, GError **error)
{
    g_autoptr(GPtrArray) records = g_ptr_array_new_with_free_func(record_free);
    g_autoptr(GPtrArray) rows = owner == NULL
        ? sql_query(store, SELECT_IDENTITY ", chain" FROM_BOTH " ORDER BY fingerprint, owner", NULL,
                    error)
        : sql_query(store,
                    SELECT_IDENTITY ", chain" FROM_BOTH " WHERE fingerprint IN"
                                    " (SELECT fingerprint FROM identity_owners WHERE owner = $1)"
                                    " ORDER BY fingerprint, owner",
                    SQL_ARGS(sql_text(owner)), error);
    IdentityRecord *record = NULL;

    if (rows == NULL)
        return NULL;
    for (size_t i = 0; i < rows->len; i++) {
        const SqlValue *row = rows->pdata[i];

        if (record == NULL
            || strcmp(cert_fingerprint(record->cert), sql_string(row[FINGERPRINT])) != 0)
            record = add_record(records, store, row, error);
        if (record == NULL)
            return NULL;
        g_ptr_array_add(record->owners, g_strdup(sql_string(row[OWNER])));
    }
    return g_steal_pointer(&records);
}
