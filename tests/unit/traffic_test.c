/* The counts behind `sealwax report` add up, age out, and stay bounded in a flood. */
#include "milter/traffic_counts.h"
#include "store/sql.h"
#include "store/traffic.h"
#include "tests/unit/stores.h"
#include "tests/unit/test.h"

static void add(Store *store, int64_t day, const char *domain, bool outbound, int64_t signatures)
{
    const Traffic *row = &(Traffic){day, (char *)domain, outbound, 3, signatures, 1, 2};

    ASSERT_OK(traffic_add(store, &row, 1, &error));
}

static int64_t accepted(const GPtrArray *sums, const char *domain, bool outbound)
{
    for (size_t i = 0; i < sums->len; i++) {
        const Traffic *sum = sums->pdata[i];

        if (sum->outbound == outbound && strcmp(sum->domain, domain) == 0)
            return sum->accepted;
    }
    return 0;
}

TEST(days_and_nodes_add_up_and_old_days_go)
{
    g_auto(TestStore) test = test_store();

    add(test.store, 99, "a.example", true, 2);
    add(test.store, 100, "a.example", true, 2);
    add(test.store, 100, "a.example", true, 2);
    add(test.store, 101, "a.example", true, 2);
    add(test.store, 101, "a.example", false, 2);

    g_autoptr(GPtrArray) sums = traffic_sum(test.store, 100, NULL);
    const Traffic *out = sums->pdata[0];

    ck_assert(sums->len == 2 && out->outbound);
    ck_assert(out->accepted == 9 && out->with_signature == 6);
    ck_assert(out->encrypted == 3 && out->refused == 6);

    ASSERT_OK(traffic_prune(test.store, 101, &error));

    g_autoptr(GPtrArray) left = traffic_sum(test.store, 0, NULL);

    ck_assert_int_eq(accepted(left, "a.example", true), 3);
}

static void receive(const Settings *settings, const char *author, bool passes)
{
    g_autoptr(Envelope) envelope = envelope_new("<>", NULL);

    envelope_add_recipient(envelope, "<alice@example.com>", NULL);

    g_autoptr(Outcome) outcome = outcome_new(envelope);

    outcome->direction = DIRECTION_IN;
    outcome->author = address_parse(author, NULL);
    outcome->decisions[0].is_signed = passes;
    traffic_counts_add(settings, outcome);
}

static void flood(const Settings *settings, const char *parent, int count)
{
    for (int i = 0; i < count; i++) {
        g_autofree char *author = g_strdup_printf("x@%d.%s", i, parent);

        receive(settings, author, false);
    }
}

TEST(a_flood_of_domains_is_bounded_and_hides_no_partner)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Settings) settings = settings_load(NULL, NULL, NULL);
    Gateway gateway = {.settings = settings, .store = test.store};

    add(test.store, 1, "old.example", false, 3);
    flood(settings, "first.example", TRAFFIC_COUNTS_MAX + 50);
    receive(settings, "bob@new.example", true);
    ASSERT_OK(traffic_counts_flush(&gateway, &error));
    flood(settings, "second.example", 70);
    receive(settings, "bob@old.example", false);
    ASSERT_OK(traffic_counts_flush(&gateway, &error));

    g_autoptr(GPtrArray) sums = traffic_sum(test.store, 2, NULL);
    int64_t total = 0;

    for (size_t i = 0; i < sums->len; i++)
        total += ((const Traffic *)sums->pdata[i])->accepted;
    ck_assert_int_eq(total, TRAFFIC_COUNTS_MAX + 122);
    ck_assert_uint_le(sums->len, TRAFFIC_ROWS_PER_DAY + 3);
    ck_assert_int_ge(accepted(sums, TRAFFIC_OTHERS, false), 120);
    ck_assert_int_eq(accepted(sums, "new.example", false), 1);
    ck_assert_int_eq(accepted(sums, "old.example", false), 1);
}

TEST(counts_wait_while_the_store_fails)
{
    g_auto(TestStore) test = test_store();
    g_autoptr(Settings) settings = settings_load(NULL, NULL, NULL);
    Gateway gateway = {.settings = settings, .store = test.store};

    receive(settings, "bob@partner.example", true);
    ASSERT_OK(sql_run(test.store, "ALTER TABLE traffic RENAME TO away", NULL, &error));
    ASSERT_FAILS(traffic_counts_flush(&gateway, &error), ERROR_SYSTEM, "traffic");
    ASSERT_OK(sql_run(test.store, "ALTER TABLE away RENAME TO traffic", NULL, &error));
    receive(settings, "bob@partner.example", true);
    ASSERT_OK(traffic_counts_flush(&gateway, &error));

    g_autoptr(GPtrArray) sums = traffic_sum(test.store, 0, NULL);

    ck_assert_int_eq(accepted(sums, "partner.example", false), 2);
}
