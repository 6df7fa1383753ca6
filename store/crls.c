/* The table of CRLs (RFC 5280 section 5), and the cache of parsed ones. */
#include "store/crls.h"

#include "smime/crypto/digest.h"
#include "smime/x509/name.h"
#include "store/certs.h"
#include "store/generation.h"

/* A revocation outlives its CRL, so a CRL is kept for longer than any S/MIME certificate lasts. */
#define RETENTION_WITH_ENTRIES (1200 * SECONDS_PER_DAY)
#define RETENTION_IF_EMPTY     (30 * SECONDS_PER_DAY)

/*
 * Against denial of service: a trusted CA could otherwise store any number of CRLs under another
 * CA's name, just by sending mail.
 */
#define RELAYED_PER_ISSUER_MAX 32

#define SELECT_CRL "SELECT place, fingerprint, signer_fingerprint, signer, url, relayed FROM crls"

enum {
    SLOT,
    FINGERPRINT,
    SIGNER_FINGERPRINT,
    SIGNER,
    URL,
    RELAYED
};

/* Reference-counted. The cache key is the slot, so that a newer CRL evicts the older one. */
typedef struct {
    char *fingerprint;
    Crl *crl;
} CachedCrl;

static void cached_crl_clear(void *pointer)
{
    CachedCrl *cached = pointer;

    g_free(cached->fingerprint);
    crl_unref(cached->crl);
}

void crls_free_cached(void *entry)
{
    g_atomic_rc_box_release_full(entry, cached_crl_clear);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(CachedCrl, crls_free_cached)

static void cache_parsed(Store *store, const char *slot, const char *fingerprint, const Crl *crl)
{
    CachedCrl cached = {g_strdup(fingerprint), crl_ref(crl)};

    cache_put(store_crl_cache(store), slot, g_atomic_rc_box_dup(sizeof(cached), &cached),
              TIMESTAMP_NEVER);
}

static Crl *find_parsed(Store *store, const SqlValue *row)
{
    g_autoptr(CachedCrl) cached =
        cache_get(store_crl_cache(store), sql_string(row[SLOT]), 0, g_atomic_rc_box_acquire);

    return cached != NULL && strcmp(cached->fingerprint, sql_string(row[FINGERPRINT])) == 0
        ? crl_ref(cached->crl)
        : NULL;
}

/* Loads the CRL that is in the slot now, which may be newer than the row that the caller read. */
static Crl *load(Store *store, SqlValue slot, GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(
        store, "SELECT fingerprint, crl FROM crls WHERE place = $1", SQL_ARGS(slot), error);

    if (rows == NULL)
        return NULL;
    if (rows->len == 0)
        return fail_null(error, ERROR_SYSTEM, "a CRL left the store while it was being read");

    const SqlValue *row = rows->pdata[0];
    g_autoptr(GBytes) der =
        g_bytes_new_with_free_func(row[1].bytes.data, row[1].bytes.len,
                                   (GDestroyNotify)g_ptr_array_unref, g_ptr_array_ref(rows));
    Crl *crl = crl_parse(der, error);

    if (crl == NULL)
        sql_fail_damaged("CRL", error);
    else
        cache_parsed(store, sql_string(slot), sql_string(row[0]), crl);
    return crl;
}

static Crl *decode(Store *store, const SqlValue *row, GError **error)
{
    static GMutex loading; /* so that concurrent messages load a large CRL only once */
    Crl *crl = find_parsed(store, row);

    if (crl != NULL)
        return crl;

    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&loading);

    crl = find_parsed(store, row);
    return crl != NULL ? crl : load(store, row[SLOT], error);
}

static void record_free(void *pointer)
{
    CrlRecord *record = pointer;

    crl_unref(record->crl);
    cert_unref(record->signer);
    g_free(record->url);
    g_free(record);
}

static bool record_read(Store *store, const SqlValue *row, void *pointer, GError **error)
{
    CrlRecord *record = pointer;

    record->relayed = row[RELAYED].integer != 0;
    record->crl = decode(store, row, error);
    if (record->crl == NULL || row[SIGNER].bytes.len == 0)
        return record->crl != NULL;
    record->url = row[URL].bytes.len > 0 ? g_strdup(sql_string(row[URL])) : NULL;
    record->signer = certs_decode(store, row[SIGNER_FINGERPRINT], row[SIGNER], error);
    return record->signer != NULL;
}

static const SqlRecordType record_type = {sizeof(CrlRecord), record_read, .free = record_free};

GPtrArray *crls_find(Store *store, Slice issuer, GError **error)
{
    g_autofree char *key = name_key(issuer);

    return sql_query_records(store, &record_type, SELECT_CRL " WHERE issuer = $1",
                             SQL_ARGS(sql_text(key)), error);
}

GPtrArray *crls_list(Store *store, GError **error)
{
    return sql_query_records(store, &record_type, SELECT_CRL " ORDER BY issuer, place", NULL,
                             error);
}

bool crls_have(Store *store, GBytes *der, bool *have, GError **error)
{
    g_autofree char *fingerprint = digest_fingerprint(slice_of_bytes(der));
    int64_t found = 0;
    bool ok = sql_query_int(
        store, "SELECT 1 FROM crls WHERE fingerprint = $1 AND signer_fingerprint <> ''",
        SQL_ARGS(sql_text(fingerprint)), &found, error);

    *have = found != 0;
    return ok;
}

/* A CRL that is being added, and how it compares with those that are stored. */
typedef struct {
    const Crl *crl;
    const Cert *signer;
    char *fingerprint;
    char *issuer;
    /* The series and the signing key. It is stored in the column "place". */
    char *slot;
    char *url;
    bool relayed;

    CrlImportResult result;
    bool needs_write;    /* the CRL, or its `url` or `relayed`, has changed */
    GPtrArray *replaced; /* of strings: the slots of unverified CRLs that it replaces */
} CrlCandidate;

static void candidate_clear(CrlCandidate *candidate)
{
    g_free(candidate->fingerprint);
    g_free(candidate->issuer);
    g_free(candidate->slot);
    g_free(candidate->url);
    g_ptr_array_unref(candidate->replaced);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CrlCandidate, candidate_clear)

static void compare_with(CrlCandidate *candidate, const SqlValue *row, const Crl *old)
{
    bool unverified = row[SIGNER].bytes.len == 0;

    if (strcmp(sql_string(row[SLOT]), candidate->slot) == 0) {
        if (!crl_is_newer(candidate->crl, old))
            candidate->result = crl_is_newer(old, candidate->crl) ? CRL_SUPERSEDED : CRL_UNCHANGED;
        if (candidate->url == NULL)
            candidate->url = g_strdup(sql_string(row[URL]));
        candidate->needs_write = strcmp(candidate->url, sql_string(row[URL])) != 0;
        candidate->needs_write |=
            candidate->result == CRL_UNCHANGED && !candidate->relayed && row[RELAYED].integer != 0;
    } else if (unverified && candidate->signer != NULL && !crl_is_newer(old, candidate->crl)
               && crl_is_issued_by(old, candidate->signer)) {
        g_ptr_array_add(candidate->replaced, g_strdup(sql_string(row[SLOT])));
    }
}

static bool compare(Store *store, CrlCandidate *candidate, GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(
        store, SELECT_CRL " WHERE issuer = $1 AND series = $2",
        SQL_ARGS(sql_text(candidate->issuer), sql_text(crl_series(candidate->crl))), error);
    int64_t relayed = 0;

    if (rows == NULL
        || (candidate->relayed
            && !sql_query_int(
                store,
                "SELECT COUNT(*) FROM crls WHERE issuer = $1 AND relayed = 1 AND place <> $2",
                SQL_ARGS(sql_text(candidate->issuer), sql_text(candidate->slot)), &relayed, error)))
        return false;
    candidate->result = relayed < RELAYED_PER_ISSUER_MAX ? CRL_STORED : CRL_UNCHANGED;
    candidate->needs_write = false;
    g_ptr_array_set_size(candidate->replaced, 0);
    for (size_t i = 0; i < rows->len; i++) {
        g_autoptr(Crl) old = decode(store, rows->pdata[i], error);

        if (old == NULL)
            return false;
        compare_with(candidate, rows->pdata[i], old);
    }
    candidate->needs_write |= candidate->result == CRL_STORED;
    return true;
}

static Timestamp discard_time(const Crl *crl)
{
    Timestamp end = crl_next_update(crl);

    return MAX(end != TIMESTAMP_NEVER ? end : 0, timestamp_now())
        + (crl_entry_count(crl) > 0 ? RETENTION_WITH_ENTRIES : RETENTION_IF_EMPTY);
}

static bool insert(Store *transaction, CrlCandidate *candidate, GError **error)
{
    const Cert *signer = candidate->signer;

    g_ptr_array_add(candidate->replaced, g_strdup(candidate->slot));
    for (size_t i = 0; i < candidate->replaced->len; i++)
        if (!sql_run(transaction, "DELETE FROM crls WHERE place = $1",
                     SQL_ARGS(sql_text(candidate->replaced->pdata[i])), error))
            return false;
    cache_parsed(transaction, candidate->slot, candidate->fingerprint, candidate->crl);
    return sql_run(transaction,
                   "INSERT INTO crls (place, fingerprint, issuer, series, discard, url,"
                   " relayed, signer_fingerprint, signer, crl)"
                   " VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)",
                   SQL_ARGS(sql_text(candidate->slot), sql_text(candidate->fingerprint),
                            sql_text(candidate->issuer), sql_text(crl_series(candidate->crl)),
                            sql_int(discard_time(candidate->crl)),
                            sql_text(candidate->url != NULL ? candidate->url : ""),
                            sql_int(candidate->relayed),
                            sql_text(signer != NULL ? cert_fingerprint(signer) : ""),
                            sql_blob(signer != NULL ? cert_der(signer) : SLICE_NONE),
                            sql_blob(slice_of_bytes(crl_bytes(candidate->crl)))),
                   error)
        && crls_prune(transaction, timestamp_now(), error);
}

/* Another writer may have come first, so it compares again. */
static bool write_changes(Store *store, CrlCandidate *candidate, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL || !compare(transaction, candidate, error))
        return false;
    if (candidate->result == CRL_STORED)
        return insert(transaction, candidate, error) && generation_commit(transaction, error);
    return !candidate->needs_write
        || (sql_run(transaction,
                    "UPDATE crls SET url = $1, relayed = relayed * $2 WHERE place = $3",
                    SQL_ARGS(sql_text(candidate->url),
                             sql_int(candidate->relayed || candidate->result != CRL_UNCHANGED),
                             sql_text(candidate->slot)),
                    error)
            && store_commit(transaction, error));
}

bool crls_add(Store *store, NewCrl incoming, CrlImportResult *result, GError **error)
{
    const Crl *crl = incoming.crl;
    const Cert *signer = incoming.signer;
    g_auto(CrlCandidate) candidate = {
        .crl = crl,
        .signer = signer,
        .fingerprint = digest_fingerprint(slice_of_bytes(crl_bytes(crl))),
        .issuer = name_key(crl_issuer(crl)),
        .url = g_strdup(incoming.url),
        .relayed = incoming.relayed,
        .result = crl_unknown_critical(crl) != NULL ? CRL_UNUSABLE : CRL_POSTDATED,
        .replaced = g_ptr_array_new_with_free_func(g_free),
    };
    g_autofree char *key = signer != NULL ? digest_fingerprint(cert_spki(signer)) : NULL;

    candidate.slot =
        g_strconcat(crl_series(crl), "/", key != NULL ? key : candidate.fingerprint, NULL);
    if (candidate.result != CRL_UNUSABLE && crl_this_update(crl) <= timestamp_now() + CRL_SKEW
        && (!compare(store, &candidate, error)
            || (candidate.needs_write && !write_changes(store, &candidate, error))))
        return false;
    if (result != NULL)
        *result = candidate.result;
    return true;
}

bool crls_prune(Store *store, Timestamp now, GError **error)
{
    return sql_run(store, "DELETE FROM crls WHERE discard < $1", SQL_ARGS(sql_int(now)), error);
}

const Cert *crls_pick_signer(const Crl *crl, const GPtrArray *certs)
{
    for (size_t i = 0; certs != NULL && i < certs->len; i++)
        if (crl_is_issued_by(crl, certs->pdata[i]))
            return certs->pdata[i];
    return NULL;
}
