/* Counts the valid, expiring and expired certificates in the store. */
#include "store/expiry.h"

#include "store/anchors.h"
#include "store/identities.h"
#include "store/sql.h"

static void count(Expiry *expiry, Timestamp end, Timestamp now)
{
    if (end < now) {
        expiry->expired++;
        return;
    }
    if (end < now + EXPIRY_SOON)
        expiry->expiring++;
    else
        expiry->valid++;
    expiry->next = MIN(expiry->next, end);
}

/* From a holder's name to the Timestamp at which the last of its certificates ends. */
static GHashTable *expiries_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free);
}

static void expiries_extend(GHashTable *expiries, const char *holder, Timestamp end)
{
    const Timestamp *known = g_hash_table_lookup(expiries, holder);

    if (known == NULL || *known < end)
        g_hash_table_insert(expiries, (char *)holder, g_memdup2(&end, sizeof(end)));
}

static void expiries_count(GHashTable *expiries, Timestamp now, Expiry *expiry)
{
    GHashTableIter iterator;
    void *end;

    g_hash_table_iter_init(&iterator, expiries);
    while (g_hash_table_iter_next(&iterator, NULL, &end))
        count(expiry, *(const Timestamp *)end, now);
}

static Timestamp chain_expiry(const IdentityRecord *record)
{
    Timestamp end = cert_not_after(record->cert);

    for (size_t i = 0; i < record->chain->len; i++)
        end = MIN(end, cert_not_after(record->chain->pdata[i]));
    return end;
}

static void count_identities(const GPtrArray *records, CertPurpose purpose, Timestamp now,
                             Expiry *expiry)
{
    g_autoptr(GHashTable) expiries = expiries_new();

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        if (record->retired || !cert_allows(record->cert, purpose))
            continue;
        for (size_t j = 0; j < record->owners->len; j++)
            expiries_extend(expiries, record->owners->pdata[j], chain_expiry(record));
    }
    expiries_count(expiries, now, expiry);
}

static void count_anchors(const GPtrArray *records, Timestamp now, Expiry *expiry)
{
    g_autoptr(GHashTable) expiries = expiries_new();

    for (size_t i = 0; i < records->len; i++) {
        const AnchorRecord *record = records->pdata[i];

        if (record->kind != TRUST_BLOCK)
            expiries_extend(expiries, cert_subject_label(record->cert),
                            cert_not_after(record->cert));
    }
    expiries_count(expiries, now, expiry);
}

/* There may be very many, so they are not parsed. */
static bool count_correspondents(Store *store, Timestamp now, Expiry *expiry, GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(store,
                                          "SELECT max(not_after) FROM correspondents"
                                          " JOIN correspondent_owners USING (fingerprint)"
                                          " GROUP BY owner",
                                          NULL, error);

    for (size_t i = 0; rows != NULL && i < rows->len; i++)
        count(expiry, ((const SqlValue *)rows->pdata[i])->integer, now);
    return rows != NULL;
}

bool expiry_count(Store *store, Timestamp now, Expiry found[EXPIRY_KINDS], GError **error)
{
    g_autoptr(GPtrArray) identities = identities_list(store, NULL, error);
    g_autoptr(GPtrArray) anchors = identities != NULL ? anchors_list(store, error) : NULL;

    if (anchors == NULL)
        return false;
    for (size_t i = 0; i < EXPIRY_KINDS; i++)
        found[i] = (Expiry){.next = TIMESTAMP_NEVER};
    count_identities(identities, PURPOSE_SIGN_MAIL, now, &found[EXPIRY_SIGNING]);
    count_identities(identities, PURPOSE_ENCRYPT_MAIL, now, &found[EXPIRY_DECRYPTION]);
    count_anchors(anchors, now, &found[EXPIRY_ANCHOR]);
    return count_correspondents(store, now, &found[EXPIRY_CORRESPONDENT], error);
}
