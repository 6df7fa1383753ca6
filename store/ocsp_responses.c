/* The table of OCSP responses. RFC 6960. */
#include "store/ocsp_responses.h"

#include "store/crls.h"
#include "store/generation.h"
#include "store/sql.h"

char *ocsp_responses_key(const Cert *cert, const Cert *issuer)
{
    g_autoptr(GBytes) request = ocsp_request_new(cert, issuer);

    return g_compute_checksum_for_bytes(G_CHECKSUM_SHA256, request);
}

bool ocsp_responses_find(Store *store, const Cert *cert, const Cert *issuer, OcspResponse **found,
                         GError **error)
{
    g_autofree char *cache_key = ocsp_responses_key(cert, issuer);
    g_autoptr(GPtrArray) rows =
        sql_query(store, "SELECT response FROM ocsp_responses WHERE question = $1",
                  SQL_ARGS(sql_text(cache_key)), error);

    *found = NULL;
    if (rows == NULL || rows->len == 0)
        return rows != NULL;

    const SqlValue *row = rows->pdata[0];
    g_autoptr(GBytes) der = slice_copy(row[0].bytes);

    *found = ocsp_response_parse(der, error);
    return *found != NULL || sql_fail_damaged("OCSP response", error);
}

static bool is_final(const OcspAnswer *answer)
{
    return answer->status == STATUS_REVOKED && answer->revocation.reason != REASON_CERTIFICATE_HOLD;
}

/*
 * Only a newer response replaces the stored one, so the replay of an old "good" undoes nothing. A
 * responder says "unknown" until it hears of a new certificate, so that is not stored.
 */
static bool supersedes(const OcspAnswer *answer, const OcspAnswer *old)
{
    if (is_final(answer) || is_final(old))
        return !is_final(old);
    return answer->status != STATUS_UNKNOWN && answer->this_update > old->this_update
        && answer->this_update <= timestamp_now() + CRL_SKEW;
}

static bool write_response(Store *transaction, const OcspResponse *response, const char *cache_key,
                           Timestamp discard, GError **error)
{
    return ocsp_responses_prune(transaction, timestamp_now(), error)
        && sql_run(transaction,
                   "INSERT INTO ocsp_responses (question, discard, response)"
                   " VALUES ($1, $2, $3)"
                   " ON CONFLICT (question) DO UPDATE SET discard = $2, response = $3",
                   SQL_ARGS(sql_text(cache_key), sql_int(discard),
                            sql_blob(slice_of_bytes(ocsp_response_bytes(response)))),
                   error);
}

/* `*old` is the answer in the store, with STATUS_UNCHECKED if there is none. */
static bool find_answer(Store *store, const Cert *cert, const Cert *issuer, OcspAnswer *old,
                        GError **error)
{
    g_autoptr(OcspResponse) response = NULL;

    if (!ocsp_responses_find(store, cert, issuer, &response, error))
        return false;
    if (response == NULL || !ocsp_response_find(response, cert, issuer, old))
        *old = (OcspAnswer){.status = STATUS_UNCHECKED};
    return true;
}

bool ocsp_responses_add(Store *store, const OcspResponse *response, const Cert *cert,
                        const Cert *issuer, GError **error)
{
    OcspAnswer answer;
    OcspAnswer old;

    if (!find_answer(store, cert, issuer, &old, error))
        return false;
    if (!ocsp_response_find(response, cert, issuer, &answer) || !supersedes(&answer, &old))
        return true;

    /* Another writer may have come first. */
    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL || !find_answer(transaction, cert, issuer, &old, error))
        return false;
    if (!supersedes(&answer, &old))
        return true;

    g_autofree char *cache_key = ocsp_responses_key(cert, issuer);
    Timestamp end = answer.status == STATUS_REVOKED ? cert_not_after(cert) : answer.next_update;
    bool changes_revocation = answer.status == STATUS_REVOKED || old.status == STATUS_REVOKED;

    return write_response(transaction, response, cache_key, end + SECONDS_PER_DAY, error)
        && (changes_revocation ? generation_commit(transaction, error)
                               : store_commit(transaction, error));
}

bool ocsp_responses_prune(Store *store, Timestamp now, GError **error)
{
    return sql_run(store, "DELETE FROM ocsp_responses WHERE discard < $1", SQL_ARGS(sql_int(now)),
                   error);
}
