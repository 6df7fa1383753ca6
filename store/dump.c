/*
 * A dump is a series of DER elements: the store's format as an INTEGER, and then for each table
 * its name as a UTF8String, followed by its rows. A row is a SEQUENCE of INTEGER, UTF8String,
 * OCTET STRING and NULL. Only the vault gets special treatment, so a new table needs no code here.
 */
#include "store/dump.h"

#include "smime/base/mapping.h"
#include "smime/base/secret.h"
#include "smime/base/spool.h"
#include "smime/ber/reader.h"
#include "smime/ber/writer.h"
#include "store/backend.h"
#include "store/generation.h"
#include "store/schema.h"
#include "store/vault.h"
#include "store/vault_keys.h"

/*
 * Formats 2 and 3 only add tables, so an older dump loads as it is. Once a format changes a table,
 * dump_load() must load into the tables of the dump's format, and then migrate.
 */
G_STATIC_ASSERT(SCHEMA_FORMAT == 3);

/* Rows go in by the batch: the write lock is held while each statement crosses the network. */
#define BATCH_ROWS  50
#define BATCH_BYTES ((size_t)1024 * 1024)

/* Passes rows on, with the vault's entries re-encrypted under another key. */
typedef struct {
    const GPtrArray *from;
    GBytes *to;
    SqlRowSink next;
} VaultReencrypter;

static bool reencrypt_row(void *context, const SqlValue *values, size_t count, GError **error)
{
    const VaultReencrypter *reencrypter = context;

    if (count != 2)
        return fail(error, ERROR_MALFORMED, "an entry of the vault has %zu columns", count);

    g_autofree char *name = slice_to_string(values[0].bytes);
    g_autoptr(GBytes) encrypted =
        vault_reencrypt(reencrypter->from, reencrypter->to, name, values[1].bytes, error);

    return encrypted != NULL
        && reencrypter->next.on_row(reencrypter->next.context,
                                    SQL_ARGS(values[0], sql_blob(slice_of_bytes(encrypted))), count,
                                    error);
}

static SqlRowSink sink_for(const SchemaTable *table, VaultReencrypter *reencrypter)
{
    return strcmp(table->name, "vault") == 0 ? (SqlRowSink){reencrypt_row, reencrypter}
                                             : reencrypter->next;
}

static bool spool_der(Spool *spool, DerWriter *out, GError **error)
{
    g_autoptr(GBytes) der = der_finish(out);

    return spool_write(spool, slice_of_bytes(der), error);
}

static bool write_row(void *spool, const SqlValue *values, size_t count, GError **error)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    for (const SqlValue *value = values; value < values + count; value++) {
        if (value->type == SQL_INT)
            der_add_int(out, BER_INTEGER, value->integer);
        else if (value->type == SQL_NULL)
            der_add_null(out);
        else
            der_add_value(out, value->type == SQL_TEXT ? BER_UTF8_STRING : BER_OCTET_STRING,
                          value->bytes);
    }
    der_end(out);
    return spool_der(spool, out, error);
}

GBytes *dump_write(Store *store, GBytes *key, GError **error)
{
    g_autoptr(Store) snapshot = store_snapshot(store, error);
    g_autoptr(GBytes) in_use = snapshot != NULL ? vault_key_in_use(snapshot, error) : NULL;

    if (in_use == NULL)
        return NULL;

    g_autoptr(GPtrArray) keys = vault_keys_of(in_use);
    g_autoptr(GPtrArray) tables = schema_tables();
    g_autoptr(Spool) spool = spool_new();
    g_autoptr(DerWriter) out = der_new();
    VaultReencrypter reencrypter = {keys, key, {write_row, spool}};

    der_add_int(out, BER_INTEGER, SCHEMA_FORMAT);
    for (size_t i = 0; i < tables->len; i++) {
        const SchemaTable *table = tables->pdata[i];
        g_autofree char *sql = g_strdup_printf("SELECT %s FROM %s", table->columns, table->name);

        der_add_value(out, BER_UTF8_STRING, slice_of_string(table->name));
        if (!spool_der(spool, out, error)
            || !sql_each(snapshot, sql, NULL, sink_for(table, &reencrypter), error))
            return NULL;
    }
    return spool_finish(spool, error);
}

/* Inserts the rows, which are in the form of sql_query(), and empties the list. */
static bool insert_rows(Store *transaction, const SchemaTable *table, GPtrArray *rows,
                        GError **error)
{
    g_autoptr(GString) sql = g_string_new(NULL);
    g_autoptr(GArray) arguments = g_array_new(true, true, sizeof(SqlValue)); /* zero is SQL_END */

    g_string_printf(sql, "INSERT INTO %s (%s) VALUES", table->name, table->columns);
    for (size_t i = 0; i < rows->len; i++) {
        g_string_append(sql, i == 0 ? " (" : ", (");
        for (const SqlValue *value = rows->pdata[i]; value->type != SQL_END; value++) {
            if (value->type == SQL_NULL) /* as a parameter it would have the type TEXT */
                g_string_append(sql, "NULL");
            else
                g_string_append_printf(sql, "$%u", g_array_append_vals(arguments, value, 1)->len);
            g_string_append(sql, value[1].type == SQL_END ? ")" : ", ");
        }
    }

    bool ok = sql_run(transaction, sql->str, (const void *)arguments->data, error);

    g_ptr_array_set_size(rows, 0);
    return ok;
}

static bool read_value(BerReader *row, SqlValue *value, GError **error)
{
    if (ber_peek(row, BER_INTEGER)) {
        *value = sql_int(0);
        return ber_read_int(row, BER_INTEGER, &value->integer, error);
    }

    BerTag tag = ber_next_tag(row);

    *value = (SqlValue){.type = tag == BER_NULL ? SQL_NULL
                                                : (tag == BER_UTF8_STRING ? SQL_TEXT : SQL_BLOB)};
    return ber_read_value(row, value->type == SQL_BLOB ? BER_OCTET_STRING : tag, &value->bytes,
                          error);
}

static bool read_row(BerReader *in, SqlRowSink rows, GError **error)
{
    SqlValue values[SQL_COLUMNS_MAX];
    size_t count = 0;
    BerReader row;

    if (!ber_enter(in, BER_SEQUENCE, &row, error))
        return false;
    while (count < SQL_COLUMNS_MAX && !ber_at_end(&row))
        if (!read_value(&row, &values[count++], error))
            return false;
    return ber_leave(&row, error) && rows.on_row(rows.context, values, count, error);
}

static bool load_rows(Store *transaction, const SchemaTable *table, BerReader *in,
                      const GPtrArray *from, GBytes *to, GError **error)
{
    g_autoptr(GPtrArray) rows = g_ptr_array_new_with_free_func(g_free);
    const uint8_t *mark = in->rest.data;
    VaultReencrypter reencrypter = {from, to, sql_collector(rows)};

    while (ber_peek(in, BER_SEQUENCE)) {
        size_t start = in->rest.len;

        while (ber_peek(in, BER_SEQUENCE) && rows->len < BATCH_ROWS
               && start - in->rest.len < BATCH_BYTES)
            if (!read_row(in, sink_for(table, &reencrypter), error))
                return false;
        if (!insert_rows(transaction, table, rows, error))
            return false;
        mapping_evict_behind(&mark, in->rest.data);
    }
    return true;
}

static const SchemaTable *find_table(const GPtrArray *tables, const char *name)
{
    for (size_t i = 0; i < tables->len; i++)
        if (strcmp(((const SchemaTable *)tables->pdata[i])->name, name) == 0)
            return tables->pdata[i];
    return NULL;
}

/* Against SQL injection from a crafted dump: only names from schema.c enter a statement. */
static bool load_tables(Store *transaction, const GPtrArray *tables, BerReader *in,
                        const GPtrArray *from, GBytes *to, GError **error)
{
    while (!ber_at_end(in)) {
        Slice name;

        if (!ber_read_value(in, BER_UTF8_STRING, &name, error))
            return false;

        g_autofree char *text = slice_to_string(name);
        const SchemaTable *table = find_table(tables, text);

        if (table == NULL)
            return fail(error, ERROR_UNSUPPORTED, "this Sealwax has no table \"%s\"", text);
        if (!load_rows(transaction, table, in, from, to, error))
            return false;
    }
    return true;
}

/* A new store has its format in `meta`, and one secret of its own in the vault. */
static bool check_unused(Store *transaction, const GPtrArray *tables, GError **error)
{
    for (size_t i = 0; i < tables->len; i++) {
        const SchemaTable *table = tables->pdata[i];
        g_autofree char *sql = g_strdup_printf("SELECT 1 FROM %s LIMIT 1 OFFSET %d", table->name,
                                               strcmp(table->name, "vault") == 0);
        int64_t found = 0;

        if (!sql_query_int(transaction, sql, NULL, &found, error))
            return false;
        if (found != 0 && strcmp(table->name, "meta") != 0)
            return fail(error, ERROR_USAGE,
                        "the store is not empty (table %s); --force replaces all that it holds",
                        table->name);
    }
    return true;
}

/* Unlike TRUNCATE, DELETE lets readers see the old records until the new ones are committed. */
static bool empty_tables(Store *transaction, const GPtrArray *tables, GError **error)
{
    for (size_t i = tables->len; i > 0; i--) {
        const SchemaTable *table = tables->pdata[i - 1];
        g_autofree char *sql = g_strdup_printf("DELETE FROM %s", table->name);

        if (!sql_run(transaction, sql, NULL, error))
            return false;
    }
    return true;
}

static bool check_format(BerReader *in, GError **error)
{
    int64_t format;

    return ber_read_int(in, BER_INTEGER, &format, error)
        && (format >= 1 || fail(error, ERROR_MALFORMED, "the records have no valid format"))
        && (format <= SCHEMA_FORMAT
            || fail(error, ERROR_UNSUPPORTED,
                    "the records have format %" G_GINT64_FORMAT
                    ", from a newer Sealwax; upgrade this one",
                    format));
}

/* A key file that is wrong is an error, since other nodes may hold the right one. */
static GBytes *choose_key(Store *transaction, GError **error)
{
    return g_file_test(store_key_file(transaction), G_FILE_TEST_EXISTS)
            || vault_create(transaction, error)
        ? vault_key_in_use(transaction, error)
        : NULL;
}

bool dump_load(Store *store, Slice dump, GBytes *key, bool replace, GError **error)
{
    BerReader in = ber_reader(dump);
    g_autoptr(GPtrArray) tables = schema_tables();
    g_autoptr(Store) transaction = check_format(&in, error) ? store_begin(store, error) : NULL;

    if (transaction == NULL || (!replace && !check_unused(transaction, tables, error)))
        return false;

    g_autoptr(GPtrArray) keys = vault_keys_of(key);
    g_autoptr(GBytes) own_key = choose_key(transaction, error);

    return own_key != NULL && empty_tables(transaction, tables, error)
        && load_tables(transaction, tables, &in, keys, own_key, error)
        && schema_write_format(transaction, error) && generation_commit(transaction, error);
}

bool dump_copy(Store *from, Store *to, bool replace, GError **error)
{
    g_autoptr(GBytes) key = secret_random(VAULT_KEY_LEN);
    g_autoptr(GBytes) dump = dump_write(from, key, error);

    return dump != NULL && dump_load(to, slice_of_bytes(dump), key, replace, error);
}
