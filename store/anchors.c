/* The tables of trust anchors (with pins and blocks) and of intermediate certificates. */
#include "store/anchors.h"

#include "smime/x509/name.h"
#include "store/certs.h"
#include "store/generation.h"

/*
 * Against denial of service: a trusted CA could otherwise add so many certificates with another
 * CA's subject that path building reaches its work limit.
 */
#define LEARNED_PER_SUBJECT_MAX 16

#define SELECT_ANCHOR "SELECT fingerprint, cert, kind, domains, origin, added FROM anchors"

enum {
    FINGERPRINT,
    CERT,
    KIND,
    DOMAINS,
    ORIGIN,
    ADDED
};

static const char *const kind_names[] = {"anchor", "pin", "block"};

const char *trust_kind_name(TrustKind kind)
{
    return kind_names[kind];
}

static void record_free(void *pointer)
{
    AnchorRecord *record = pointer;

    cert_unref(record->cert);
    g_strfreev(record->domains);
    g_free(record->origin);
    g_free(record);
}

static bool record_read(Store *store, const SqlValue *row, void *pointer, GError **error)
{
    AnchorRecord *record = pointer;

    record->cert = certs_decode(store, row[FINGERPRINT], row[CERT], error);
    if (record->cert == NULL)
        return false;
    if (row[KIND].integer < TRUST_ANCHOR || row[KIND].integer > TRUST_BLOCK)
        return fail(error, ERROR_SYSTEM, "the store holds a damaged record of %s",
                    cert_subject_label(record->cert));
    record->kind = (TrustKind)row[KIND].integer;
    if (row[DOMAINS].bytes.len > 0)
        record->domains = g_strsplit(sql_string(row[DOMAINS]), " ", -1);
    record->origin = g_strdup(sql_string(row[ORIGIN]));
    record->added = row[ADDED].integer;
    return true;
}

static const SqlRecordType record_type = {sizeof(AnchorRecord), record_read, .free = record_free};

GPtrArray *anchors_list(Store *store, GError **error)
{
    return sql_query_records(store, &record_type,
                             SELECT_ANCHOR " ORDER BY kind, added, fingerprint", NULL, error);
}

GPtrArray *anchors_find(Store *store, Slice subject, GError **error)
{
    g_autofree char *key = name_key(subject);

    return sql_query_records(store, &record_type, SELECT_ANCHOR " WHERE subject = $1",
                             SQL_ARGS(sql_text(key)), error);
}

const AnchorRecord *anchors_pick(const GPtrArray *records, TrustKind kind, const Cert *cert)
{
    for (size_t i = 0; i < records->len; i++) {
        const AnchorRecord *record = records->pdata[i];

        if (record->kind == kind && slice_equal(cert_spki(record->cert), cert_spki(cert)))
            return record;
    }
    return NULL;
}

static bool write_record(Store *transaction, const Cert *cert, TrustKind kind,
                         const char *const *domains, const char *origin, GError **error)
{
    g_autofree char *subject = name_key(cert_subject(cert));
    g_autofree char *joined = domains != NULL ? g_strjoinv(" ", (char **)domains) : g_strdup("");

    return sql_run(transaction,
                   "INSERT INTO anchors (fingerprint, subject, cert, kind, domains, origin,"
                   " added)"
                   " VALUES ($1, $2, $3, $4, $5, $6, $7)"
                   " ON CONFLICT (fingerprint) DO UPDATE SET kind = $4, domains = $5, origin = $6",
                   SQL_ARGS(sql_text(cert_fingerprint(cert)), sql_text(subject),
                            sql_blob(cert_der(cert)), sql_int(kind), sql_text(joined),
                            sql_text(origin), sql_int(timestamp_now())),
                   error);
}

bool anchors_add(Store *store, const Cert *cert, TrustKind kind, const char *const *domains,
                 const char *origin, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL)
        return false;

    g_autoptr(GPtrArray) same =
        sql_query_records(transaction, &record_type, SELECT_ANCHOR " WHERE fingerprint = $1",
                          SQL_ARGS(sql_text(cert_fingerprint(cert))), error);

    if (same == NULL)
        return false;

    const AnchorRecord *old = same->len > 0 ? same->pdata[0] : NULL;

    if (old != NULL && strcmp(old->origin, ORIGIN_IMPORTED) == 0
        && strcmp(origin, ORIGIN_IMPORTED) != 0)
        return true;
    if (old != NULL && old->kind == TRUST_BLOCK && kind != TRUST_BLOCK)
        return fail(error, ERROR_USAGE,
                    "%s is blocked; \"sealwax trust remove %.16s\" removes the block",
                    cert_subject_label(cert), cert_fingerprint(cert));
    return write_record(transaction, cert, kind, domains, origin, error)
        && generation_commit(transaction, error);
}

static bool remove_record(Store *store, const char *sql, const char *fingerprint, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL && sql_run(transaction, sql, SQL_ARGS(sql_text(fingerprint)), error)
        && generation_commit(transaction, error);
}

bool anchors_remove(Store *store, const char *fingerprint, GError **error)
{
    return remove_record(store, "DELETE FROM anchors WHERE fingerprint = $1", fingerprint, error);
}

bool anchors_has_origin(Store *store, const char *fingerprint, const char *origin, bool *has,
                        GError **error)
{
    int64_t found = 0;
    bool ok = sql_query_int(store, "SELECT 1 FROM anchors WHERE fingerprint = $1 AND origin = $2",
                            SQL_ARGS(sql_text(fingerprint), sql_text(origin)), &found, error);

    *has = found != 0;
    return ok;
}

static bool add_intermediate(Store *store, const Cert *cert, int64_t same_subject_max,
                             GError **error)
{
    SqlValue fingerprint = sql_text(cert_fingerprint(cert));
    int64_t known = 0;
    int64_t same_subject = 0;

    if (!sql_query_int(store, "SELECT 1 FROM intermediates WHERE fingerprint = $1",
                       SQL_ARGS(fingerprint), &known, error))
        return false;
    if (known != 0)
        return true;

    g_autofree char *subject = name_key(cert_subject(cert));

    if (!sql_query_int(store, "SELECT COUNT(*) FROM intermediates WHERE subject = $1",
                       SQL_ARGS(sql_text(subject)), &same_subject, error))
        return false;
    if (same_subject >= same_subject_max)
        return true;

    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL
        && sql_run(transaction,
                   "INSERT INTO intermediates (fingerprint, subject, cert, added)"
                   " VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
                   SQL_ARGS(fingerprint, sql_text(subject), sql_blob(cert_der(cert)),
                            sql_int(timestamp_now())),
                   error)
        && generation_commit(transaction, error);
}

bool intermediates_add(Store *store, const Cert *cert, GError **error)
{
    return add_intermediate(store, cert, INT64_MAX, error);
}

bool intermediates_learn(Store *store, const Cert *cert, GError **error)
{
    return add_intermediate(store, cert, LEARNED_PER_SUBJECT_MAX, error);
}

static void *decode_cert(Store *store, const SqlValue *row, GError **error)
{
    return certs_decode(store, row[FINGERPRINT], row[CERT], error);
}

static const SqlRecordType cert_type = {.decode = decode_cert, .free = (GDestroyNotify)cert_unref};

/* `certs` may have some already, and cert_list_add() skips duplicates. */
static bool select_certs(Store *store, const char *sql, const SqlValue *arguments, GPtrArray *certs,
                         GError **error)
{
    g_autoptr(GPtrArray) found = sql_query_records(store, &cert_type, sql, arguments, error);

    for (size_t i = 0; found != NULL && i < found->len; i++)
        cert_list_add(certs, found->pdata[i]);
    return found != NULL;
}

bool intermediates_find(Store *store, Slice subject, GPtrArray *certs, GError **error)
{
    g_autofree char *key = name_key(subject);

    return select_certs(
        store, "SELECT fingerprint, cert FROM intermediates WHERE subject = $1 ORDER BY added",
        SQL_ARGS(sql_text(key)), certs, error);
}

bool intermediates_list(Store *store, GPtrArray *certs, GError **error)
{
    return select_certs(store,
                        "SELECT fingerprint, cert FROM intermediates ORDER BY added, fingerprint",
                        NULL, certs, error);
}

bool intermediates_remove(Store *store, const char *fingerprint, GError **error)
{
    return remove_record(store, "DELETE FROM intermediates WHERE fingerprint = $1", fingerprint,
                         error);
}

typedef struct {
    Slice name;
    bool found;
} StoredNameSearch;

static bool search_row(void *context, const SqlValue *values, G_GNUC_UNUSED size_t count,
                       G_GNUC_UNUSED GError **error)
{
    StoredNameSearch *search = context;

    search->found = search->found || slice_find(values[0].bytes, search->name, NULL);
    return true;
}

bool intermediates_is_named(Store *store, Slice name, bool *named, GError **error)
{
    g_autoptr(Store) snapshot = store_snapshot(store, error);
    StoredNameSearch search = {name, false};
    bool ok = snapshot != NULL
        && sql_each(snapshot,
                    "SELECT cert FROM correspondents UNION ALL SELECT cert FROM intermediates"
                    " UNION ALL SELECT certs FROM findings",
                    NULL, (SqlRowSink){search_row, &search}, error);

    *named = search.found;
    return ok;
}
