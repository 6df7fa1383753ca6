/*
 * The tables. A released format never changes: a new one is a further list of statements that
 * migrates the one before it.
 *
 * An `owner` is as owner.h describes. A `fingerprint` is a certificate's SHA-256 in hex. Times
 * are seconds since 1970.
 */
#include "store/schema.h"

#include "store/backend.h"
#include "store/vault.h"

/* clang-format off */
static const char *const format_1[] = {
    ("CREATE TABLE meta (name TEXT PRIMARY KEY, value BIGINT NOT NULL)"),

    ("CREATE TABLE vault (name TEXT PRIMARY KEY, sealed BYTEA NOT NULL)"),

    ("CREATE TABLE identities ("
     " fingerprint TEXT PRIMARY KEY, cert BYTEA NOT NULL, chain BYTEA NOT NULL,"
     " not_after BIGINT NOT NULL, origin TEXT NOT NULL, added BIGINT NOT NULL,"
     " retired BIGINT NOT NULL, revision BIGINT NOT NULL)"),
    ("CREATE TABLE identity_owners ("
     " owner TEXT NOT NULL, fingerprint TEXT NOT NULL REFERENCES identities ON DELETE CASCADE,"
     " PRIMARY KEY (owner, fingerprint))"),
    ("CREATE INDEX identity_owners_by_fingerprint ON identity_owners (fingerprint)"),

    ("CREATE TABLE correspondents ("
     " fingerprint TEXT PRIMARY KEY, cert BYTEA NOT NULL, not_after BIGINT NOT NULL,"
     " added BIGINT NOT NULL)"),
    ("CREATE TABLE correspondent_owners ("
     " owner TEXT NOT NULL, fingerprint TEXT NOT NULL REFERENCES correspondents ON DELETE CASCADE,"
     " imported BIGINT NOT NULL, PRIMARY KEY (owner, fingerprint))"),
    ("CREATE INDEX correspondent_owners_by_fingerprint ON correspondent_owners (fingerprint)"),

    ("CREATE TABLE preferences ("
     " owner TEXT PRIMARY KEY, signing_time BIGINT NOT NULL, ciphers TEXT NOT NULL,"
     " fingerprint TEXT NOT NULL)"),

    ("CREATE TABLE secrets ("
     " name TEXT PRIMARY KEY, partner TEXT NOT NULL, holder TEXT NOT NULL, kind TEXT NOT NULL,"
     " key_id BYTEA NOT NULL, origin TEXT NOT NULL, added BIGINT NOT NULL,"
     " not_before BIGINT NOT NULL, not_after BIGINT NOT NULL)"),
    ("CREATE INDEX secrets_by_partner ON secrets (partner)"),

    /* A `subject` or `issuer` is a name_key(). */
    ("CREATE TABLE anchors ("
     " fingerprint TEXT PRIMARY KEY, subject TEXT NOT NULL, cert BYTEA NOT NULL,"
     " kind BIGINT NOT NULL, domains TEXT NOT NULL, origin TEXT NOT NULL, added BIGINT NOT NULL)"),
    ("CREATE INDEX anchors_by_subject ON anchors (subject)"),
    ("CREATE TABLE intermediates ("
     " fingerprint TEXT PRIMARY KEY, subject TEXT NOT NULL, cert BYTEA NOT NULL,"
     " added BIGINT NOT NULL)"),
    ("CREATE INDEX intermediates_by_subject ON intermediates (subject)"),

    /* A `place` is a slot of crls.h, and a `question` is an ocsp_responses_key(). */
    ("CREATE TABLE crls ("
     " place TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, issuer TEXT NOT NULL,"
     " series TEXT NOT NULL, discard BIGINT NOT NULL, url TEXT NOT NULL, relayed BIGINT NOT NULL,"
     " signer_fingerprint TEXT NOT NULL, signer BYTEA NOT NULL, crl BYTEA NOT NULL)"),
    ("CREATE INDEX crls_by_fingerprint ON crls (fingerprint)"),
    ("CREATE INDEX crls_by_issuer ON crls (issuer)"),
    ("CREATE TABLE ocsp_responses ("
     " question TEXT PRIMARY KEY, discard BIGINT NOT NULL, response BYTEA NOT NULL)"),
    ("CREATE INDEX ocsp_responses_by_discard ON ocsp_responses (discard)"),

    /* An `authority` is an `id`. `crl_made` is 0 while a CRL is due. `revoked` is a time, or 0. */
    ("CREATE TABLE authorities ("
     " id TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, cert BYTEA NOT NULL, chain BYTEA NOT NULL,"
     " in_use BIGINT NOT NULL, crl_number BIGINT NOT NULL, crl_made BIGINT NOT NULL,"
     " crl BYTEA NOT NULL)"),
    ("CREATE TABLE issued ("
     " authority TEXT NOT NULL, serial BYTEA NOT NULL, fingerprint TEXT NOT NULL UNIQUE,"
     " cert BYTEA NOT NULL, owner TEXT NOT NULL, not_after BIGINT NOT NULL,"
     " revoked BIGINT NOT NULL, reason BIGINT NOT NULL, PRIMARY KEY (authority, serial))"),
    ("CREATE INDEX issued_by_owner ON issued (owner)"),
    ("CREATE TABLE orders ("
     " owner TEXT PRIMARY KEY, state BIGINT NOT NULL, due BIGINT NOT NULL, forced BIGINT NOT NULL,"
     " reason TEXT NOT NULL)"),

    ("CREATE TABLE traffic ("
     " domain TEXT NOT NULL, outbound BIGINT NOT NULL, day BIGINT NOT NULL,"
     " accepted BIGINT NOT NULL, with_signature BIGINT NOT NULL, encrypted BIGINT NOT NULL,"
     " refused BIGINT NOT NULL, PRIMARY KEY (domain, outbound, day))"),
    ("CREATE INDEX traffic_by_day ON traffic (day)"),

    /* lookup_cache.h. A `question` is the cache key. */
    ("CREATE TABLE findings ("
     " question TEXT PRIMARY KEY, certs BYTEA NOT NULL, place TEXT NOT NULL,"
     " asked BIGINT NOT NULL, discard BIGINT NOT NULL)"),
    ("CREATE INDEX findings_by_discard ON findings (discard)"),

    /* sent_copies.h. `heading` and `content` are a RetryKey. */
    ("CREATE TABLE ledger ("
     " heading BYTEA NOT NULL, content BYTEA NOT NULL, recipient BYTEA NOT NULL,"
     " copies BIGINT NOT NULL, changed BIGINT NOT NULL,"
     " PRIMARY KEY (heading, content, recipient))"),

    /* est_history.h, est_outbox.h and est_pending.h. */
    ("CREATE TABLE est_journal ("
     " name TEXT PRIMARY KEY, kind BIGINT NOT NULL, source TEXT NOT NULL, refusal TEXT NOT NULL,"
     " changed BIGINT NOT NULL)"),
    ("CREATE TABLE est_answers ("
     " name TEXT PRIMARY KEY, path TEXT NOT NULL, media_type TEXT NOT NULL, answer BYTEA NOT NULL,"
     " place BIGINT NOT NULL, added BIGINT NOT NULL, due BIGINT NOT NULL, fault TEXT NOT NULL)"),
    ("CREATE TABLE est_waits (name TEXT PRIMARY KEY, due BIGINT NOT NULL)"),
    ("CREATE TABLE est_pointers (owner TEXT PRIMARY KEY, url TEXT NOT NULL)"),
    ("CREATE TABLE est_requests ("
     " owner TEXT NOT NULL, key_usage BIGINT NOT NULL, server TEXT NOT NULL, url TEXT NOT NULL,"
     " method BIGINT NOT NULL, request BYTEA NOT NULL, nonce BYTEA NOT NULL,"
     " collected BYTEA NOT NULL, due BIGINT NOT NULL, detail TEXT NOT NULL,"
     " PRIMARY KEY (owner, key_usage))"),

    /* A `key_hash` is the SHA-256 of a SubjectPublicKeyInfo, and so is `configured`. */
    ("CREATE TABLE tamp_apex (configured TEXT PRIMARY KEY, anchor BYTEA NOT NULL)"),
    ("CREATE TABLE tamp_anchors ("
     " key_hash TEXT PRIMARY KEY, anchor BYTEA NOT NULL, fingerprint TEXT NOT NULL)"),
    ("CREATE TABLE tamp_sequences (key_hash TEXT PRIMARY KEY, latest BIGINT NOT NULL)"),
    ("CREATE TABLE tamp_communities (community TEXT PRIMARY KEY)"),
    ("CREATE TABLE firmware ("
     " family TEXT PRIMARY KEY, saved BIGINT NOT NULL, stale BIGINT NOT NULL)"),

    NULL,
};

/* root_list.h. `root_list` has one row while a list is stored, and otherwise none. */
static const char *const format_2[] = {
    ("CREATE TABLE root_list ("
     " revision BIGINT PRIMARY KEY, source TEXT NOT NULL, updated BIGINT NOT NULL,"
     " newest BIGINT NOT NULL)"),
    ("CREATE TABLE system_roots ("
     " ordinal BIGINT PRIMARY KEY, fingerprint TEXT NOT NULL, cert BYTEA NOT NULL,"
     " distrust_after BIGINT NOT NULL)"),

    NULL,
};

/* csr_orders.h. */
static const char *const format_3[] = {
    ("CREATE TABLE csr_orders ("
     " issuer TEXT NOT NULL, owner TEXT NOT NULL, key_usage BIGINT NOT NULL,"
     " request BYTEA NOT NULL, added BIGINT NOT NULL, state TEXT NOT NULL, answer BYTEA NOT NULL,"
     " detail TEXT NOT NULL, PRIMARY KEY (issuer, owner, key_usage))"),
    ("CREATE TABLE issuer_records ("
     " issuer TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (issuer, name))"),

    NULL,
};
/* clang-format on */

static const char *const *const formats[] = {format_1, format_2, format_3};

G_STATIC_ASSERT(G_N_ELEMENTS(formats) == SCHEMA_FORMAT);

static void table_free(void *pointer)
{
    SchemaTable *table = pointer;

    g_free(table->name);
    g_free(table->columns);
    g_free(table);
}

/* `definition` follows "CREATE TABLE ". A table's own PRIMARY KEY clause comes after its columns.
 */
static SchemaTable *table_parse(const char *definition)
{
    SchemaTable *table = g_new(SchemaTable, 1);
    g_auto(GStrv) items = g_strsplit(strchr(definition, '(') + 1, ",", -1);
    GString *columns = g_string_new(NULL);

    for (char **item = items; *item != NULL && g_ascii_islower(*g_strchug(*item)); item++)
        g_string_append_printf(columns, "%s%.*s", item > items ? ", " : "",
                               (int)strcspn(*item, " "), *item);
    table->name = g_strndup(definition, strcspn(definition, " ("));
    table->columns = g_string_free(columns, false);
    return table;
}

GPtrArray *schema_tables(void)
{
    static const char verb[] = "CREATE TABLE ";
    GPtrArray *tables = g_ptr_array_new_with_free_func(table_free);

    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++)
        for (const char *const *statement = formats[i]; *statement != NULL; statement++)
            if (g_str_has_prefix(*statement, verb))
                g_ptr_array_add(tables, table_parse(*statement + strlen(verb)));
    return tables;
}

/* 0 for an empty database. */
static bool read_format(Store *store, int64_t *format, GError **error)
{
    g_autoptr(GPtrArray) tables =
        sql_query_texts(store, store_backend(store)->list_tables, NULL, error);

    *format = 0;
    if (tables == NULL || tables->len == 0)
        return tables != NULL;
    if (g_ptr_array_find_with_equal_func(tables, "meta", g_str_equal, NULL)
        && !sql_query_int(store, "SELECT value FROM meta WHERE name = 'format'", NULL, format,
                          error))
        return false;
    if (*format < 1)
        return fail(error, ERROR_CONFIG, "the database is not a Sealwax store");
    return *format <= SCHEMA_FORMAT
        || fail(error, ERROR_CONFIG,
                "the store has format %" G_GINT64_FORMAT ", from a newer Sealwax; upgrade this one",
                *format);
}

static bool run_statement(Store *transaction, const char *statement, GError **error)
{
    g_autoptr(GString) sql = g_string_new(statement);

    g_string_replace(sql, "TEXT", store_backend(transaction)->text_type, 0);
    return sql_run(transaction, sql->str, NULL, error);
}

bool schema_write_format(Store *transaction, GError **error)
{
    return sql_run(transaction,
                   "INSERT INTO meta (name, value)"
                   " VALUES ('format', $1) ON CONFLICT (name) DO UPDATE SET value = $1",
                   SQL_ARGS(sql_int(SCHEMA_FORMAT)), error);
}

static bool migrate(Store *store, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    int64_t format;

    if (transaction == NULL || !read_format(transaction, &format, error))
        return false;
    for (int64_t next = format; next < SCHEMA_FORMAT; next++)
        for (const char *const *statement = formats[next]; *statement != NULL; statement++)
            if (!run_statement(transaction, *statement, error))
                return false;
    return (format > 0 || vault_create(transaction, error))
        && schema_write_format(transaction, error) && store_commit(transaction, error);
}

bool schema_prepare(Store *store, bool create, GError **error)
{
    int64_t format;

    if (!read_format(store, &format, error))
        return false;
    if (format == 0 && !create)
        return fail(error, ERROR_CONFIG, "the store is empty; \"sealwax init\" sets it up");
    return format == SCHEMA_FORMAT || migrate(store, error);
}
