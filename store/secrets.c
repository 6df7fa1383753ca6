/*
 * The table of keys and passwords that are shared with a partner. RFC 5652 sections 6.2.3 and
 * 6.2.4.
 */
#include "store/secrets.h"

#include "smime/base/secret.h"
#include "smime/crypto/digest.h"
#include "store/owner.h"
#include "store/sql.h"
#include "store/vault.h"

#define NAME_BYTES 8

#define SELECT_SECRET                                                                        \
    "SELECT name, partner, holder, origin, kind, key_id, added, not_before, not_after FROM " \
    "secrets"

enum {
    NAME,
    PARTNER,
    HOLDER,
    ORIGIN,
    KIND,
    KEY_ID,
    ADDED,
    NOT_BEFORE,
    NOT_AFTER
};

static char *vault_name(const char *name)
{
    return g_strconcat("secret/", name, NULL);
}

static char *make_name(Slice id, const SecretRecord *record)
{
    g_autofree char *hex = slice_to_hex(id);
    g_autofree char *text = g_strjoin("\n", record->partner, record->holder, hex, NULL);
    DigestValue digest = digest_of_slice(&digest_sha256, slice_of_string(text));

    return slice_to_hex(SLICE(digest.bytes, NAME_BYTES));
}

char *secrets_add(Store *store, const CmsSecret *secret, const SecretRecord *record, GError **error)
{
    /* A password has no identifier, and replaces no other. */
    g_autoptr(GBytes) id = secret->id != NULL ? g_bytes_ref(secret->id) : secret_random(NAME_BYTES);
    g_autofree char *name = make_name(slice_of_bytes(id), record);
    g_autofree char *entry = vault_name(name);
    g_autoptr(Store) transaction = store_begin(store, error);

    /* `added` is in microseconds, so that it orders secrets that come in one package. */
    if (transaction == NULL || !secrets_remove(transaction, name, error)
        || !vault_put(transaction, entry, slice_of_bytes(secret->value), error)
        || !sql_run(transaction,
                    "INSERT INTO secrets (name, partner, holder, kind, key_id, origin, added,"
                    " not_before, not_after)"
                    " VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
                    SQL_ARGS(sql_text(name), sql_text(record->partner), sql_text(record->holder),
                             sql_text(secret->kind == SECRET_KEY ? "key" : "password"),
                             sql_blob(slice_of_bytes(secret->id)), sql_text(record->origin),
                             sql_int(g_get_real_time()), sql_int(record->not_before),
                             sql_int(record->not_after)),
                    error)
        || !store_commit(transaction, error))
        return NULL;
    return g_steal_pointer(&name);
}

bool secrets_remove(Store *store, const char *name, GError **error)
{
    g_autofree char *entry = vault_name(name);
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL && vault_remove(transaction, entry, error)
        && sql_run(transaction, "DELETE FROM secrets WHERE name = $1", SQL_ARGS(sql_text(name)),
                   error)
        && store_commit(transaction, error);
}

static void record_free(void *pointer)
{
    SecretRecord *record = pointer;

    g_free(record->name);
    g_free(record->partner);
    g_free(record->holder);
    g_free(record->origin);
    g_bytes_unref(record->key_id);
    g_free(record);
}

static bool record_read(G_GNUC_UNUSED Store *store, const SqlValue *row, void *pointer,
                        G_GNUC_UNUSED GError **error)
{
    SecretRecord *record = pointer;

    *record = (SecretRecord){
        .name = g_strdup(sql_string(row[NAME])),
        .partner = g_strdup(sql_string(row[PARTNER])),
        .holder = g_strdup(sql_string(row[HOLDER])),
        .origin = g_strdup(sql_string(row[ORIGIN])),
        .kind = strcmp(sql_string(row[KIND]), "key") == 0 ? SECRET_KEY : SECRET_PASSWORD,
        .key_id = slice_copy(row[KEY_ID].bytes),
        .added = row[ADDED].integer / G_USEC_PER_SEC,
        .not_before = row[NOT_BEFORE].integer,
        .not_after = row[NOT_AFTER].integer,
    };
    return true;
}

static const SqlRecordType record_type = {sizeof(SecretRecord), record_read, .free = record_free};

GPtrArray *secrets_list(Store *store, GError **error)
{
    return sql_query_records(store, &record_type, SELECT_SECRET " ORDER BY partner, added", NULL,
                             error);
}

GPtrArray *secrets_list_same(Store *store, Slice key_id, const SecretRecord *record, GError **error)
{
    g_autofree char *name = make_name(key_id, record);

    return sql_query_records(store, &record_type, SELECT_SECRET " WHERE name = $1",
                             SQL_ARGS(sql_text(name)), error);
}

GBytes *secrets_value(Store *store, const char *name, GError **error)
{
    g_autofree char *entry = vault_name(name);

    return vault_get(store, entry, error);
}

/* A record with the exact time that ranks it. It is freed as its first member. */
typedef struct {
    SecretRecord record;
    int64_t added_microseconds;
} RankedSecret;

static bool ranked_read(Store *store, const SqlValue *row, void *pointer, GError **error)
{
    RankedSecret *ranked = pointer;

    ranked->added_microseconds = row[ADDED].integer;
    return record_read(store, row, &ranked->record, error);
}

static const SqlRecordType ranked_type = {sizeof(RankedSecret), ranked_read, .free = record_free};

/* An address's own before its domain's, and then the newest first. */
static int compare_rank(const void *first, const void *second)
{
    const RankedSecret *a = *(RankedSecret *const *)first;
    const RankedSecret *b = *(RankedSecret *const *)second;

    if (strcmp(a->record.partner, b->record.partner) != 0)
        return owner_is_domain(a->record.partner) ? 1 : -1;
    return (a->added_microseconds < b->added_microseconds)
        - (a->added_microseconds > b->added_microseconds);
}

static bool applies(const SecretRecord *record, const Address *local, Timestamp now)
{
    return (*record->holder == '\0' || (local != NULL && owner_covers(record->holder, local)))
        && (now == 0 || (now >= record->not_before && now <= record->not_after));
}

GPtrArray *secrets_find(Store *store, const Address *local, const Address *partner, Timestamp now,
                        GError **error)
{
    g_autofree char *domain = owner_of_domain(partner);
    g_autoptr(GPtrArray) secrets = cms_secret_list_new();
    g_autoptr(GPtrArray) ranked =
        sql_query_records(store, &ranked_type, SQL_FOR_EITHER(SELECT_SECRET, "partner"),
                          SQL_ARGS(sql_text(address_key(partner)), sql_text(domain)), error);

    if (ranked == NULL)
        return NULL;
    g_ptr_array_sort(ranked, compare_rank);
    for (size_t i = 0; i < ranked->len; i++) {
        const SecretRecord *record = &((const RankedSecret *)ranked->pdata[i])->record;

        if (!applies(record, local, now))
            continue;

        g_autoptr(GBytes) value = secrets_value(store, record->name, error);

        if (value == NULL)
            return NULL;
        g_ptr_array_add(
            secrets,
            cms_secret_new(record->kind, slice_of_bytes(value), slice_of_bytes(record->key_id)));
    }
    return g_steal_pointer(&secrets);
}

bool secrets_exist(Store *store, const Address *partner, bool *exist, GError **error)
{
    g_autofree char *domain = owner_of_domain(partner);
    int64_t found = 0;
    bool ok =
        sql_query_int(store, SQL_FOR_EITHER("SELECT 1 FROM secrets", "partner"),
                      SQL_ARGS(sql_text(address_key(partner)), sql_text(domain)), &found, error);

    *exist = found != 0;
    return ok;
}
