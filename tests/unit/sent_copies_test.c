/* Each recorded copy can be spent once, however nodes interleave. */
#include "store/sent_copies.h"
#include "tests/unit/stores.h"
#include "tests/unit/test.h"

static GHashTable *set_of(const char *first, const char *second)
{
    GHashTable *names = g_hash_table_new(g_str_hash, g_str_equal);

    g_hash_table_add(names, (char *)first);
    g_hash_table_add(names, (char *)second);
    return names;
}

TEST(a_copy_is_spent_once_and_for_all_or_none)
{
    g_auto(TestStore) test = test_store();
    Store *store = test.store;
    g_autoptr(GHashTable) one = set_of("<a@x>", "<a@x>");
    g_autoptr(GHashTable) both = set_of("<a@x>", "<b@x>");
    RetryKey key = {SLICE_LITERAL("heading"), SLICE_LITERAL("content")};
    bool known;

    ASSERT_OK(sent_copies_prepare(store, key, both, &error));
    ASSERT_OK(sent_copies_exist(store, key.header_digest, &known, &error));
    ck_assert(!known);

    ASSERT_OK(sent_copies_add(store, key, both, &error));
    ASSERT_OK(sent_copies_consume(store, key, one, &error));
    ASSERT_FAILS(sent_copies_consume(store, key, both, &error), ERROR_SYSTEM, "another node");

    g_autoptr(GHashTable) left = sent_copies_find(store, key, NULL);

    ck_assert_uint_eq(g_hash_table_size(left), 1);
    ck_assert(g_hash_table_contains(left, "<b@x>"));
}
