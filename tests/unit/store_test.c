/* The store itself: transactions, the vault, formats and faults. */
#include "smime/base/file.h"
#include "store/dump.h"
#include "store/identities.h"
#include "store/rekey.h"
#include "store/schema.h"
#include "store/sql.h"
#include "store/vault.h"
#include "tests/unit/pki.h"
#include "tests/unit/stores.h"
#include "tests/unit/test.h"

#define OTHER_KEY "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
#define THREADS   4
#define ROUNDS    10

static Store *begin(Store *store)
{
    Store *transaction;

    ASSERT_OK((transaction = store_begin(store, &error)));
    return transaction;
}

static bool put(Store *store, const char *name, GError **error)
{
    return sql_run(store, "INSERT INTO meta (name, value) VALUES ($1, 1)", SQL_ARGS(sql_text(name)),
                   error);
}

static int64_t get(Store *store, const char *name)
{
    int64_t value = 0;

    ASSERT_OK(sql_query_int(store, "SELECT value FROM meta WHERE name = $1",
                            SQL_ARGS(sql_text(name)), &value, &error));
    return value;
}

TEST(a_transaction_shows_only_once_committed)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Store) dropped = begin(test.store);

    ASSERT_OK(put(dropped, "dropped", &error));
    g_clear_pointer(&dropped, store_unref);

    g_autoptr(Store) kept = begin(test.store);

    ASSERT_OK(put(kept, "kept", &error));
    ck_assert(get(kept, "kept") && !get(test.store, "kept"));
    ASSERT_OK(store_commit(kept, &error));
    ck_assert(get(test.store, "kept") && !get(test.store, "dropped"));
}

/* Bit 0 of the row commits the inner one, and bit 1 the outer. */
TEST_ROWS(transactions_nest, 4)
{
    g_auto(TestStore) test = test_store();
    Store *outer = begin(test.store);
    Store *inner = begin(outer);

    ASSERT_OK(put(inner, "inner", &error) && (!(row & 1) || store_commit(inner, &error)));
    store_unref(inner);
    ASSERT_OK(put(outer, "outer", &error) && (!(row & 2) || store_commit(outer, &error)));
    store_unref(outer);
    ck_assert_int_eq(get(test.store, "inner"), row == 3);
    ck_assert_int_eq(get(test.store, "outer"), row >= 2);
}

TEST(a_failed_step_spoils_the_whole_transaction)
{
    g_auto(TestStore) test = test_store();
    Store *outer = begin(test.store);

    ASSERT_OK(put(outer, "once", &error));

    Store *inner = begin(outer);

    ASSERT_FAILS(put(inner, "once", &error), ERROR_SYSTEM, "");
    store_unref(inner);
    ASSERT_FAILS(store_commit(outer, &error), ERROR_SYSTEM, "earlier step");
    store_unref(outer);
    ASSERT_OK(put(test.store, "once", &error));
}

static void *count_up(void *store)
{
    for (int i = 0; i < ROUNDS; i++) {
        g_autoptr(Store) transaction = begin(store);

        ASSERT_OK(sql_run(transaction, "UPDATE meta SET value = $1 WHERE name = 'count'",
                          SQL_ARGS(sql_int(get(transaction, "count") + 1)), &error)
                  && store_commit(transaction, &error));
    }
    return NULL;
}

TEST(transactions_run_one_at_a_time)
{
    g_auto(TestStore) test = test_store();
    GThread *threads[THREADS];

    ASSERT_OK(put(test.store, "count", &error));
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = g_thread_new(NULL, count_up, test.store);
    for (size_t i = 0; i < THREADS; i++)
        g_thread_join(threads[i]);
    ck_assert_int_eq(get(test.store, "count"), 1 + THREADS * ROUNDS);
}

TEST(a_locked_store_is_our_fault_and_heals)
{
    g_auto(TestStore) test = test_store();
    Store *holder = begin(test.store);

    ASSERT_FAILS(store_begin(test.store, &error), ERROR_SYSTEM, "lock");
    store_unref(holder);
    ASSERT_OK(put(test.store, "later", &error));
}

TEST(a_committed_transaction_holds_up_nobody)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Store) done = begin(test.store);

    ASSERT_OK(store_commit(done, &error) && put(test.store, "next", &error));
}

TEST(a_lone_change_waits_for_another_process)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Store) other = store_open(test.location, test.key_file, NULL);
    g_autoptr(Store) holder = begin(other);

    ASSERT_FAILS(put(test.store, "lone", &error), ERROR_SYSTEM, "lock");
    ck_assert_int_eq(get(test.store, "format"), SCHEMA_FORMAT);
}

TEST(a_snapshot_stays_as_it_was_and_holds_up_nobody)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Store) snapshot = store_snapshot(test.store, NULL);

    ck_assert(!get(snapshot, "later"));
    ASSERT_OK(put(test.store, "later", &error));
    ck_assert(!get(snapshot, "later") && get(test.store, "later"));
}

TEST(values_come_back_as_they_went)
{
    g_auto(TestStore) test = test_store();
    const SqlValue *sent =
        SQL_ARGS(sql_int(INT64_MIN), sql_int(-1), sql_text("zoë's $1"), sql_text(""),
                 sql_text(NULL), sql_blob(SLICE_LITERAL("\0\xff\\")), sql_blob(SLICE_NONE));
    g_autoptr(GPtrArray) rows = NULL;

    ASSERT_OK(
        (rows = sql_query(test.store, "SELECT $1, $2, $3, $4, $5, $6, $7, -2", sent, &error)));

    const SqlValue *got = rows->pdata[0];

    for (; sent->type != SQL_END; sent++, got++) {
        ck_assert(got->type == sent->type && got->integer == sent->integer);
        ASSERT_SLICE(got->bytes, sent->bytes);
    }
    ck_assert_int_eq(got->integer, -2);
}

TEST(text_sorts_by_its_bytes_and_need_not_be_utf8)
{
    g_auto(TestStore) test = test_store();
    int64_t before = 0;

    ASSERT_OK(put(test.store, "Z", &error) && put(test.store, "z\xff", &error));
    ASSERT_OK(sql_query_int(test.store, "SELECT count(*) FROM meta WHERE name < 'a'", NULL, &before,
                            &error));
    ck_assert(before == 1 && get(test.store, "z\xff"));
}

static void *change_keys(void *store)
{
    for (int i = 0; i < ROUNDS; i++)
        ASSERT_OK(rekey_add(store, &error) && rekey_switch(store, &error)
                  && rekey_drop(store, &error));
    ASSERT_OK(put(store, "changed", &error));
    return NULL;
}

TEST(the_vault_works_while_its_key_changes)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Store) other = store_open(test.location, test.key_file, NULL);
    GThread *changer = g_thread_new(NULL, change_keys, other);
    int count = 0;

    do {
        g_autofree char *name = g_strdup_printf("%d", count++);
        g_autoptr(GBytes) value = NULL;

        ASSERT_OK(vault_put(test.store, name, slice_of_string(name), &error));
        g_usleep(G_TIME_SPAN_MILLISECOND);
        ASSERT_OK((value = vault_get(test.store, name, &error)));
        ASSERT_SLICE(slice_of_bytes(value), slice_of_string(name));
    } while (!get(test.store, "changed"));
    g_thread_join(changer);
}

TEST(a_dump_shows_no_secret_and_loads_whole_or_not_at_all)
{
    g_auto(TestStore) from = test_store();
    g_auto(TestStore) to = test_store();
    g_autoptr(GBytes) key = bytes_from_hex(OTHER_KEY, NULL);
    g_autoptr(GBytes) dump = NULL;
    g_autoptr(GBytes) value = NULL;
    size_t offset;

    ASSERT_OK(vault_put(from.store, "a", SLICE_LITERAL("hush-hush"), &error));
    ASSERT_OK((dump = dump_write(from.store, key, &error)));
    ASSERT_OK(put(to.store, "old", &error));

    Slice whole = slice_of_bytes(dump);

    ck_assert(!slice_find(whole, SLICE_LITERAL("hush-hush"), &offset));
    ASSERT_FAILS(dump_load(to.store, slice_head(whole, whole.len - 1), key, true, &error),
                 ERROR_MALFORMED, "");
    ASSERT_FAILS(dump_load(to.store, test_hex("02 01 7f"), key, true, &error), ERROR_UNSUPPORTED,
                 "newer Sealwax");
    ck_assert(get(to.store, "old"));
    ASSERT_OK(dump_load(to.store, whole, key, true, &error));
    ck_assert(!get(to.store, "old"));
    ASSERT_OK((value = vault_get(to.store, "a", &error)));
    ASSERT_SLICE(slice_of_bytes(value), SLICE_LITERAL("hush-hush"));
}

TEST(the_vault_needs_its_own_key_file)
{
    g_auto(TestStore) test = test_store();
    g_autofree char *own = file_read_text(test.key_file, NULL);
    g_autofree char *both = g_strconcat(OTHER_KEY "\n", own, NULL);
    g_autoptr(GBytes) value = NULL;

    ASSERT_OK(vault_put(test.store, "a", SLICE_LITERAL("value"), &error));
    ASSERT_OK(file_write_slice(test.key_file, SLICE_LITERAL(OTHER_KEY), 0600, &error));
    ASSERT_FAILS(vault_get(test.store, "a", &error), ERROR_CONFIG, "not this store's key file");
    ASSERT_FAILS(vault_put(test.store, "b", SLICE_LITERAL("x"), &error), ERROR_CONFIG, "key file");
    ASSERT_OK(file_write_slice(test.key_file, slice_of_string(both), 0600, &error));
    ASSERT_OK((value = vault_get(test.store, "a", &error)));
    ASSERT_SLICE(slice_of_bytes(value), SLICE_LITERAL("value"));
    ASSERT_FAILS(vault_get(test.store, "b", &error), ERROR_SYSTEM, "lacks");
}

TEST(a_vault_entry_cannot_take_another_name)
{
    g_auto(TestStore) test = test_store();

    ASSERT_OK(vault_put(test.store, "a", SLICE_LITERAL("value"), &error));
    ASSERT_OK(sql_run(test.store, "UPDATE vault SET name = 'b' WHERE name = 'a'", NULL, &error));
    ASSERT_FAILS(vault_get(test.store, "b", &error), ERROR_CONFIG, "damaged");
}

TEST(a_newer_format_is_refused)
{
    g_auto(TestStore) test = test_store();

    ASSERT_OK(
        sql_run(test.store, "UPDATE meta SET value = 999 WHERE name = 'format'", NULL, &error));
    ASSERT_FAILS(store_open(test.location, test.key_file, &error), ERROR_CONFIG, "newer Sealwax");
    ASSERT_FAILS(store_create(test.location, test.key_file, &error), ERROR_CONFIG, "newer Sealwax");
}

static const char *const damage[] = {
    "UPDATE identities SET cert = substr(cert, 1, 99)",
    "UPDATE identities SET chain = substr(cert, 1, 99)",
    "DELETE FROM vault WHERE name <> 'site'",
    "DROP TABLE identity_owners",
};

TEST_EACH(a_damaged_record_is_our_fault, damage)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Identity) alice = test_identity("p-256", "alice@example.com");
    const Address *address = cert_addresses(alice->cert)->pdata[0];
    Identity *found;

    ASSERT_OK(identities_add(test.store, alice, NULL, "imported", &error));
    ASSERT_OK(sql_run(test.store, damage[row], NULL, &error));
    ASSERT_FAILS(
        identities_choose(test.store, address, PURPOSE_SIGN_MAIL, timestamp_now(), &found, &error),
        ERROR_SYSTEM, "");
    ASSERT_FAILS(identities_for_decryption(test.store, address, &error), ERROR_SYSTEM, "");
}

/* The rest looks at SQLite's file. */

TEST(the_file_shows_no_private_key)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Identity) alice = test_identity("ed25519", "alice@example.com");
    Slice pkcs8 = private_key_pkcs8(alice->key);
    size_t offset;

    if (store_location_is_uri(test.location))
        return;
    ASSERT_OK(identities_add(test.store, alice, NULL, "imported", &error));
    g_clear_pointer(&test.store, store_unref);

    g_autoptr(GBytes) file = file_read(test.location, NULL);

    ck_assert(slice_find(slice_of_bytes(file), cert_spki(alice->cert), &offset));
    ck_assert(!slice_find(slice_of_bytes(file), slice_skip(pkcs8, pkcs8.len - 16), &offset));
}

/* Row 0 spoils the header, and row 1 all but the first page. */
TEST_ROWS(a_damaged_file_is_our_fault, 2)
{
    g_auto(TestStore) test = test_store();
    g_autofree char *content = NULL;
    size_t start = row == 0 ? 0 : 4096;
    size_t len;

    if (store_location_is_uri(test.location))
        return;
    g_clear_pointer(&test.store, store_unref);
    ASSERT_OK(g_file_get_contents(test.location, &content, &len, &error));
    memset(content + start, 'x', len - start);
    ASSERT_OK(file_write_slice(test.location, SLICE(content, len), 0600, &error));
    ASSERT_FAILS(store_open(test.location, test.key_file, &error), ERROR_SYSTEM, test.location);
}
