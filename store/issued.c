/* The table of certificates that the built-in CA has issued. */
#include "store/issued.h"

#include "store/certs.h"
#include "store/generation.h"
#include "store/identities.h"

#define SELECT_ISSUED "SELECT fingerprint, cert, owner, revoked, reason FROM issued"
#define ORDER_ISSUED  " ORDER BY owner, not_after, fingerprint"

enum {
    FINGERPRINT,
    CERT,
    OWNER,
    REVOKED,
    REASON
};

static char *authority_of(const Cert *cert)
{
    return slice_to_hex(cert_authority_key_id(cert));
}

bool issued_add(Store *store, const Cert *cert, const char *owner, GError **error)
{
    g_autofree char *authority = authority_of(cert);

    return sql_run(store,
                   "INSERT INTO issued (authority, serial, fingerprint, cert, owner,"
                   " not_after, revoked, reason)"
                   " VALUES ($1, $2, $3, $4, $5, $6, 0, 0)",
                   SQL_ARGS(sql_text(authority), sql_blob(cert_serial(cert)),
                            sql_text(cert_fingerprint(cert)), sql_blob(cert_der(cert)),
                            sql_text(owner), sql_int(cert_not_after(cert))),
                   error);
}

static void record_free(void *pointer)
{
    IssuedRecord *record = pointer;

    cert_unref(record->cert);
    g_free(record->owner);
    g_free(record);
}

static bool record_read(Store *store, const SqlValue *row, void *pointer, GError **error)
{
    IssuedRecord *record = pointer;

    if (row[REASON].integer < 0 || row[REASON].integer > REASON_AA_COMPROMISE)
        return fail(error, ERROR_SYSTEM, "the store holds a damaged revocation");
    record->owner = g_strdup(sql_string(row[OWNER]));
    record->revoked = row[REVOKED].integer != 0;
    record->revocation = (Revocation){row[REVOKED].integer, (RevocationReason)row[REASON].integer};
    record->cert = certs_decode(store, row[FINGERPRINT], row[CERT], error);
    return record->cert != NULL;
}

static const SqlRecordType record_type = {sizeof(IssuedRecord), record_read, .free = record_free};

GPtrArray *issued_list(Store *store, const char *owner, GError **error)
{
    if (owner == NULL)
        return sql_query_records(store, &record_type, SELECT_ISSUED ORDER_ISSUED, NULL, error);
    return sql_query_records(store, &record_type, SELECT_ISSUED " WHERE owner = $1" ORDER_ISSUED,
                             SQL_ARGS(sql_text(owner)), error);
}

bool issued_revoke(Store *store, const Cert *cert, RevocationReason reason, GError **error)
{
    g_autofree char *authority = authority_of(cert);
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL
        && sql_run(transaction,
                   "UPDATE issued SET revoked = $3, reason = $4"
                   " WHERE authority = $1 AND serial = $2 AND revoked = 0",
                   SQL_ARGS(sql_text(authority), sql_blob(cert_serial(cert)),
                            sql_int(timestamp_now()), sql_int(reason)),
                   error)
        && sql_run(transaction, "UPDATE authorities SET crl_made = 0 WHERE id = $1",
                   SQL_ARGS(sql_text(authority)), error)
        && identities_retire(transaction, cert_fingerprint(cert), error)
        && generation_commit(transaction, error);
}

/*
 * By issuer and serial number. Signature malleability lets anyone change the fingerprint, and so
 * evade a revocation that went by it.
 */
bool issued_find_revocation(Store *store, const Cert *cert, bool *revoked, Revocation *revocation,
                            GError **error)
{
    g_autofree char *authority = authority_of(cert);
    g_autoptr(GPtrArray) records = sql_query_records(
        store, &record_type, SELECT_ISSUED " WHERE authority = $1 AND serial = $2",
        SQL_ARGS(sql_text(authority), sql_blob(cert_serial(cert))), error);
    const IssuedRecord *record = records != NULL && records->len > 0 ? records->pdata[0] : NULL;

    *revoked =
        record != NULL && record->revoked && slice_equal(cert_body(record->cert), cert_body(cert));
    if (*revoked)
        *revocation = record->revocation;
    return records != NULL;
}

static void revoked_free(void *pointer)
{
    RevokedSerial *revoked = pointer;

    g_bytes_unref(revoked->serial);
    g_free(revoked);
}

static bool revoked_read(G_GNUC_UNUSED Store *store, const SqlValue *row, void *pointer,
                         G_GNUC_UNUSED GError **error)
{
    RevokedSerial *revoked = pointer;

    *revoked = (RevokedSerial){slice_copy(row[0].bytes),
                               {row[1].integer, (RevocationReason)row[2].integer}};
    return true;
}

static const SqlRecordType revoked_type = {sizeof(RevokedSerial), revoked_read,
                                           .free = revoked_free};

GPtrArray *issued_list_revoked(Store *store, const char *authority, GError **error)
{
    return sql_query_records(store, &revoked_type,
                             "SELECT serial, revoked, reason FROM issued"
                             " WHERE authority = $1 AND revoked <> 0 ORDER BY serial",
                             SQL_ARGS(sql_text(authority)), error);
}
