/* The tables of local identities and of their owners. */
#include "store/identities.h"

#include "smime/base/secret.h"
#include "store/certs.h"
#include "store/owner.h"
#include "store/vault.h"

#define SELECT_IDENTITY "SELECT fingerprint, cert, revision, retired, origin, added, owner"
#define FROM_BOTH       " FROM identities JOIN identity_owners USING (fingerprint)"

/* $1 is the address, and $2 its domain. */
#define SELECT_FOR_ADDRESS SQL_FOR_EITHER(SELECT_IDENTITY FROM_BOTH, "owner")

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
                    "INSERT INTO identities (fingerprint, cert, chain, not_after, origin,"
                    " added, retired, revision)"
                    " VALUES ($1, $2, $3, $4, $5, $6,"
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
                     "INSERT INTO identity_owners (owner, fingerprint)"
                     " VALUES ($1, $2) ON CONFLICT DO NOTHING",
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

bool identities_unbind(Store *store, const char *fingerprint, const char *owner, GError **error)
{
    return sql_run(store,
                   "DELETE FROM identity_owners WHERE fingerprint = $1 AND owner = $2 AND EXISTS"
                   " (SELECT 1 FROM identity_owners WHERE fingerprint = $1 AND owner <> $2)",
                   SQL_ARGS(sql_text(fingerprint), sql_text(owner)), error);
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

static void *load_cached(Store *store, const SqlValue *row, GError **error)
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

    return sql_query(store, SELECT_FOR_ADDRESS,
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

/* For an alias that it does not name, another CA's certificate is no better than our own. */
static bool is_external(const SqlValue *row, const Cert *cert)
{
    const char *owner = sql_string(row[OWNER]);
    g_autoptr(GPtrArray) named = owners_of_cert(cert, NULL);

    return strcmp(sql_string(row[ORIGIN]), ORIGIN_LOCAL) != 0
        && (owner_is_domain(owner)
            || g_ptr_array_find_with_equal_func(named, owner, g_str_equal, NULL));
}

static bool outranks(const SqlValue *row, const Cert *cert, const SqlValue *best,
                     const Cert *best_cert, bool prefer_external)
{
    if (!slice_equal(row[OWNER].bytes, best[OWNER].bytes))
        return !owner_is_domain(sql_string(row[OWNER]));
    if (prefer_external && is_external(row, cert) != is_external(best, best_cert))
        return is_external(row, cert);
    return is_newer(cert, best_cert);
}

static bool choose(Store *store, const GPtrArray *rows, CertPurpose purpose, Timestamp now,
                   bool prefer_external, Identity **found, GError **error)
{
    g_autoptr(Cert) best_cert = NULL;
    const SqlValue *best = NULL;

    for (size_t i = 0; i < rows->len; i++) {
        const SqlValue *row = rows->pdata[i];
        g_autoptr(Cert) cert = certs_decode(store, row[FINGERPRINT], row[CERT], error);

        if (cert == NULL)
            return false;
        if (row[RETIRED].integer != 0 || !is_usable(cert, purpose, now))
            continue;
        if (best == NULL || outranks(row, cert, best, best_cert, prefer_external)) {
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
    return rows != NULL && choose(store, rows, purpose, now, false, found, error);
}

bool identities_choose_both(Store *store, const Address *address, Timestamp now,
                            bool prefer_external, Identity **signer, Identity **recipient,
                            GError **error)
{
    g_autoptr(GPtrArray) rows = query_for(store, address, error);

    *signer = *recipient = NULL;
    return rows != NULL
        && choose(store, rows, PURPOSE_SIGN_MAIL, now, prefer_external, signer, error)
        && choose(store, rows, PURPOSE_ENCRYPT_MAIL, now, prefer_external, recipient, error);
}

bool identities_exist(Store *store, const Address *address, bool *exist, GError **error)
{
    int64_t found = 0;
    bool ok = sql_query_int(store, "SELECT 1 FROM identity_owners WHERE owner = $1 LIMIT 1",
                            SQL_ARGS(sql_text(address_key(address))), &found, error);

    *exist = found != 0;
    return ok;
}

static const SqlRecordType identity_type = {.decode = load_cached,
                                            .free = (GDestroyNotify)identity_unref};

GPtrArray *identities_for_decryption(Store *store, const Address *address, GError **error)
{
    g_autofree char *domain = owner_of_domain(address);
    GPtrArray *identities =
        sql_query_records(store, &identity_type, SELECT_FOR_ADDRESS,
                          SQL_ARGS(sql_text(address_key(address)), sql_text(domain)), error);

    /* An identity of both the address and its domain comes twice. */
    for (unsigned i = identities != NULL ? identities->len : 0; i-- > 0;) {
        unsigned first = i;

        if (g_ptr_array_find(identities, identities->pdata[i], &first) && first < i)
            g_ptr_array_remove_index(identities, i);
    }
    return identities;
}

static void record_free(void *pointer)
{
    IdentityRecord *record = pointer;

    if (record == NULL)
        return;
    cert_unref(record->cert);
    g_clear_pointer(&record->chain, g_ptr_array_unref);
    g_ptr_array_unref(record->owners);
    g_free(record->origin);
    g_free(record);
}

static bool record_read(Store *store, const SqlValue *row, void *pointer, GError **error)
{
    IdentityRecord *record = pointer;

    record->owners = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(record->owners, g_strdup(sql_string(row[OWNER])));
    record->origin = g_strdup(sql_string(row[ORIGIN]));
    record->added = row[ADDED].integer;
    record->retired = row[RETIRED].integer != 0;
    record->cert = certs_decode(store, row[FINGERPRINT], row[CERT], error);
    record->chain = record->cert != NULL ? certs_split(row[CHAIN].bytes, error) : NULL;
    return record->chain != NULL;
}

static const SqlRecordType record_type = {sizeof(IdentityRecord), record_read, .free = record_free};

/* The join gives one record for each owner. Those of one identity are adjacent, and become one. */
static GPtrArray *merge_owners(GPtrArray *per_owner)
{
    GPtrArray *records = g_ptr_array_new_with_free_func(record_free);
    IdentityRecord *last = NULL;

    for (size_t i = 0; i < per_owner->len; i++) {
        IdentityRecord *record = per_owner->pdata[i];

        if (last != NULL && cert_equal(last->cert, record->cert)) {
            g_ptr_array_add(last->owners, g_ptr_array_steal_index(record->owners, 0));
        } else {
            last = g_steal_pointer(&per_owner->pdata[i]);
            g_ptr_array_add(records, last);
        }
    }
    return records;
}

GPtrArray *identities_list(Store *store, const char *owner, GError **error)
{
    const char *sql = owner == NULL
        ? SELECT_IDENTITY ", chain" FROM_BOTH " ORDER BY fingerprint, owner"
        : SELECT_IDENTITY ", chain" FROM_BOTH " WHERE fingerprint IN"
                          " (SELECT fingerprint FROM identity_owners WHERE owner = $1)"
                          " ORDER BY fingerprint, owner";
    g_autoptr(GPtrArray) per_owner = sql_query_records(
        store, &record_type, sql, owner != NULL ? SQL_ARGS(sql_text(owner)) : NULL, error);

    return per_owner != NULL ? merge_owners(per_owner) : NULL;
}
