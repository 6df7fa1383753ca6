/* The tables that TAMP messages change. RFC 5934. */
#include "store/tamp_records.h"

#include "smime/crypto/digest.h"
#include "store/sql.h"

static char *key_hash_of(const Cert *cert)
{
    return digest_fingerprint(cert_spki(cert));
}

static void *decode_anchor(G_GNUC_UNUSED Store *store, const SqlValue *row, GError **error)
{
    TrustAnchor *anchor = trust_anchor_parse(row[0].bytes, error);

    if (anchor == NULL)
        sql_fail_damaged("TAMP anchor", error);
    return anchor;
}

static const SqlRecordType anchor_type = {.decode = decode_anchor,
                                          .free = (GDestroyNotify)trust_anchor_free};

bool tamp_apex_find(Store *store, const Cert *configured, TrustAnchor **apex, GError **error)
{
    g_autofree char *key = key_hash_of(configured);
    g_autoptr(GPtrArray) found =
        sql_query_records(store, &anchor_type, "SELECT anchor FROM tamp_apex WHERE configured = $1",
                          SQL_ARGS(sql_text(key)), error);

    *apex = found != NULL && found->len > 0 ? g_ptr_array_steal_index(found, 0) : NULL;
    return found != NULL;
}

bool tamp_apex_set(Store *store, const Cert *configured, const TrustAnchor *apex, GError **error)
{
    g_autofree char *key = key_hash_of(configured);

    return sql_run(store,
                   "INSERT INTO tamp_apex (configured, anchor) VALUES ($1, $2)"
                   " ON CONFLICT (configured) DO UPDATE SET anchor = $2",
                   SQL_ARGS(sql_text(key), sql_blob(slice_of_bytes(apex->encoded))), error);
}

GPtrArray *tamp_anchors_list(Store *store, GError **error)
{
    return sql_query_records(
        store, &anchor_type,
        "SELECT anchor FROM tamp_anchors WHERE fingerprint = ''"
        " OR fingerprint IN (SELECT fingerprint FROM anchors) ORDER BY key_hash",
        NULL, error);
}

bool tamp_anchors_add(Store *store, const TrustAnchor *anchor, bool for_mail, GError **error)
{
    g_autofree char *key = key_hash_of(anchor->cert);

    return sql_run(store,
                   "INSERT INTO tamp_anchors (key_hash, anchor, fingerprint)"
                   " VALUES ($1, $2, $3)"
                   " ON CONFLICT (key_hash) DO UPDATE SET anchor = $2, fingerprint = $3",
                   SQL_ARGS(sql_text(key), sql_blob(slice_of_bytes(anchor->encoded)),
                            sql_text(for_mail ? cert_fingerprint(anchor->cert) : "")),
                   error);
}

bool tamp_anchors_remove(Store *store, const TrustAnchor *anchor, GError **error)
{
    g_autofree char *key = key_hash_of(anchor->cert);

    return sql_run(store, "DELETE FROM tamp_anchors WHERE key_hash = $1", SQL_ARGS(sql_text(key)),
                   error);
}

bool tamp_sequence_get(Store *store, const Cert *signer, int64_t *number, GError **error)
{
    g_autofree char *key = key_hash_of(signer);

    *number = -1;
    return sql_query_int(store, "SELECT latest FROM tamp_sequences WHERE key_hash = $1",
                         SQL_ARGS(sql_text(key)), number, error);
}

bool tamp_sequence_raise(Store *store, const Cert *signer, int64_t number, GError **error)
{
    g_autofree char *key = key_hash_of(signer);

    return sql_run(store,
                   "INSERT INTO tamp_sequences (key_hash, latest)"
                   " VALUES ($1, $2) ON CONFLICT (key_hash)"
                   " DO UPDATE SET latest = $2 WHERE tamp_sequences.latest < $2",
                   SQL_ARGS(sql_text(key), sql_int(number)), error);
}

GPtrArray *tamp_communities_list(Store *store, GError **error)
{
    return sql_query_texts(store, "SELECT community FROM tamp_communities ORDER BY community", NULL,
                           error);
}

bool tamp_communities_join(Store *store, const char *oid, GError **error)
{
    return sql_run(store,
                   "INSERT INTO tamp_communities (community)"
                   " VALUES ($1) ON CONFLICT DO NOTHING",
                   SQL_ARGS(sql_text(oid)), error);
}

bool tamp_communities_leave(Store *store, const char *oid, GError **error)
{
    return sql_run(store, "DELETE FROM tamp_communities WHERE community = $1",
                   SQL_ARGS(sql_text(oid)), error);
}
