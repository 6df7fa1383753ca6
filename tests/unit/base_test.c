/* Spools, base64, text, times and the cache. */
#include "smime/base/base64.h"
#include "smime/base/block_pool.h"
#include "smime/base/cache.h"
#include "smime/base/spool.h"
#include "smime/base/text.h"
#include "tests/unit/test.h"

static GBytes *noise(size_t len)
{
    uint8_t *data = g_malloc(len + 1);

    for (size_t i = 0; i < len; i++)
        data[i] = (uint8_t)(i * 2654435761U >> 13);
    return g_bytes_new_take(data, len);
}

static const size_t sizes[] = {0, 1, 2, 3, 56, 57, 58, 114, 65536, 65537, 9 * 1024 * 1024 + 1};

TEST_EACH(base64_agrees_with_glib, sizes)
{
    g_autoptr(GBytes) content = noise(sizes[row]);
    g_autoptr(Body) body = body_of_bytes(content);
    g_autofree char *plain = g_base64_encode(g_bytes_get_data(content, NULL), sizes[row]);
    g_autoptr(GString) expected = g_string_new(NULL);
    g_autoptr(GBytes) encoded = NULL;
    g_autoptr(GBytes) decoded = NULL;

    for (Slice rest = slice_of_string(plain); rest.len > 0; rest = slice_skip(rest, 76)) {
        g_string_append_len(expected, (const char *)rest.data, (gssize)MIN(rest.len, 76));
        g_string_append(expected, "\r\n");
    }
    ASSERT_OK((encoded = base64_encode(body, &error)));
    ASSERT_SLICE(slice_of_bytes(encoded), SLICE(expected->str, expected->len));
    ASSERT_OK((decoded = base64_decode(slice_of_bytes(encoded), &error)));
    ASSERT_SLICE(slice_of_bytes(decoded), slice_of_bytes(content));
}

TEST(base64_padding_may_straddle_pieces)
{
    for (size_t blanks = SINK_PIECE_MAX - 9; blanks <= SINK_PIECE_MAX; blanks++) {
        g_autofree char *text = g_strdup_printf("%*sYWJjZA==\r\n", (int)blanks, "");
        g_autoptr(GBytes) decoded = base64_decode(slice_of_string(text), NULL);

        ASSERT_SLICE(slice_of_bytes(decoded), SLICE_LITERAL("abcd"));
    }
}

/* With one block for two spools, and sizes that end on the heap, in the block and past it. */
TEST(spools_share_the_reserve)
{
    static const size_t lengths[] = {100000, 600000, BLOCK_POOL_BLOCK_SIZE,
                                     BLOCK_POOL_BLOCK_SIZE + 1};

    block_pool_set_size(BLOCK_POOL_BLOCK_SIZE);
    for (size_t i = 0; i < G_N_ELEMENTS(lengths); i++) {
        g_autoptr(GBytes) content = noise(lengths[i]);
        g_autoptr(GPtrArray) results =
            g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);

        while (results->len < 2) {
            g_autoptr(Spool) spool = spool_new();

            ASSERT_OK(sink_write(spool_sink(spool), slice_of_bytes(content), &error));
            g_ptr_array_add(results, spool_finish(spool, NULL));
        }
        ck_assert(g_bytes_equal(results->pdata[0], content)
                  && g_bytes_equal(results->pdata[1], content));
    }

    uint8_t *block = block_pool_take();

    ck_assert(block != NULL && block_pool_take() == NULL);
    block_pool_release(block);
    block_pool_set_size(0);
}

TEST(a_spool_without_its_directory_is_our_fault)
{
    g_autoptr(GBytes) content = noise(2000000);
    g_autoptr(Spool) spool = spool_new();

    spool_set_directory("/nonexistent");
    ASSERT_FAILS(spool_write(spool, slice_of_bytes(content), &error), ERROR_SYSTEM, "/nonexistent");
    spool_set_directory(NULL);
}

static const char *const encodings[] = {
    "61 c3 a9", "ef bb bf 61 c3 a9", "ff fe 61 00 e9 00", "fe ff 00 61 00 e9", "61 00 e9 00",
};

TEST_EACH(text_files_read_alike, encodings)
{
    g_autofree char *text = text_decode(test_hex(encodings[row]), NULL);

    ck_assert_pstr_eq(text, "aé");
}

TEST(a_code_page_is_not_guessed)
{
    ASSERT_FAILS(text_decode(SLICE_LITERAL("a\nb\xe9"), &error), ERROR_MALFORMED, "line 2");
}

TEST(outside_text_stays_on_its_line)
{
    g_autofree char *printable = text_printable(test_hex("61 0d 0a 00 ff e2 80 ae 1b c3 a9"), 80);
    g_autofree char *cut = text_printable(SLICE_LITERAL("éééééé"), 8);
    g_autofree char *ascii = text_ascii(SLICE_LITERAL("José\n"), 80);

    ck_assert_str_eq(printable, "a??????é");
    ck_assert_str_eq(cut, "éé...");
    ck_assert_str_eq(ascii, "Jose?");
}

TEST(a_time_ends_with_the_year_9999)
{
    Timestamp time;

    ASSERT_OK(timestamp_parse("253402300799", &time, &error));
    ck_assert_str_eq(timestamp_iso(time).text, "9999-12-31T23:59:59Z");
    ASSERT_FAILS(timestamp_parse("253402300800", &time, &error), ERROR_USAGE, "not a time");
    ASSERT_FAILS(timestamp_parse("9999-12-31T23:00:00-02:00", &time, &error), ERROR_USAGE,
                 "not a time");
}

static bool cached(LruCache *cache, const char *key, Timestamp now)
{
    g_autoptr(GBytes) value = cache_get(cache, key, now, CACHE_REF(g_bytes_ref));

    return value != NULL;
}

TEST(the_cache_drops_the_expired_and_the_least_used)
{
    LruCache *cache = cache_new(2, (GDestroyNotify)g_bytes_unref);

    cache_put(cache, "a", noise(1), 10);
    cache_put(cache, "b", noise(1), 10);
    ck_assert(cached(cache, "a", 9) && !cached(cache, "a", 10));
    cache_put(cache, "c", noise(1), 10);
    ck_assert(cached(cache, "a", 0) && !cached(cache, "b", 0) && cached(cache, "c", 0));
    cache_free(cache);
}
