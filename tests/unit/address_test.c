/* Addresses, alone and in header fields. */
#include "smime/mime/mailboxes.h"
#include "tests/unit/test.h"

#include <malloc.h>

static const struct {
    const char *text, *key;
} addresses[] = {
    {"Alice@EXAMPLE.com", "alice@example.com"},
    {"<@relay.example:bob@bank.example.>", "bob@bank.example"},
    {"\"b\\ob\"@bank.example", "bob@bank.example"},
    {"\"a b\"@example.com", "\"a b\"@example.com"},
    {"Jörg@Bücher.example", "Jörg@xn--bcher-kva.example"},
    {"a@faß.example", "a@xn--fa-hia.example"},
    {"a@[127.0.0.1]", "a@[127.0.0.1]"},
    {"*@example.com", "*@example.com"},
    {"postmaster", NULL},
    {"a@b@example.com", NULL},
    {"a@*.example", NULL},
    {"a@example..com", NULL},
    {"a\n@example.com", NULL},
    {"\xff@example.com", NULL},
    {"@example.com", NULL},
    {"<>", NULL},
};

TEST_EACH(addresses_have_one_key, addresses)
{
    g_autoptr(Address) address = address_parse(addresses[row].text, NULL);

    ck_assert_pstr_eq(address != NULL ? address_key(address) : NULL, addresses[row].key);
}

static const struct {
    const char *header, *author;
} authors[] = {
    {"From: \"Example, Alice (Sales)\" <Alice@example.com>\n", "alice@example.com"},
    {"from :\n alice@example.com (Alice)\n", "alice@example.com"},
    {"From: =?utf-8?q?boss=40example=2Ecom?= <eve@other.example>\n", "eve@other.example"},
    {"From: Jörg <jörg@bücher.example>\n", "jörg@xn--bcher-kva.example"},
    {"From: a@xn--fa-hia.example\n", "a@xn--fa-hia.example"},
    {"From: a@faß.example\n", "a@xn--fa-hia.example"},
    {"From: a@example.com\nFrom: a@example.com\n", NULL},
    {"From: a@example.com, b@example.com\n", NULL},
    {"From: <a@example.com> <b@example.com>\n", NULL},
    {"From: <a@example.com> b@example.com\n", NULL},
    {"From: <a@example.com>, <b@@example.com>\n", NULL},
    {"From: <a@example.com>; b@example.com\n", NULL},
    {"From: a@example.com@other.example\n", NULL},
    {"From: Team: a@example.com;\n", NULL},
    {"From: alice\n", NULL},
    {"To: a@example.com\n", NULL},
};

TEST_EACH(the_author_is_one_clear_address, authors)
{
    Slice text = slice_of_string(authors[row].header);
    g_autoptr(Header) header = header_parse(&text, NULL);
    g_autoptr(Address) author = mailboxes_author(header, NULL);

    ck_assert_pstr_eq(author != NULL ? address_key(author) : NULL, authors[row].author);
}

static const char *const open_comments[] = {
    "@[192.0.2.1](",  "@ (a) [192.0.2.1] (b (c)", "@[192.0.2.1] (\\)",
    "@example.com (", "@example.com. (",          " (",
};

TEST_EACH(an_open_comment_after_an_address_leaks_nothing, open_comments)
{
    g_autoptr(Header) header = header_new();
    g_autofree char *text = g_strdup_printf("%0500d%s", 0, open_comments[row]);
    size_t heap = mallinfo2().uordblks;

    header_add_text(header, "From", text);
    for (int i = 0; i < 2000; i++)
        ck_assert_ptr_null(mailboxes_author(header, NULL));
    ck_assert_uint_lt(mallinfo2().uordblks, heap + 500000);
}

static const char *const brackets_and_comments[] = {"a@[192.0.2.1] (Ann)",
                                                    "\"[Sales] (Ann\" <a@example.com>"};

TEST_EACH(other_comments_after_brackets_are_read, brackets_and_comments)
{
    g_autoptr(Header) header = header_new();

    header_add_text(header, "From", brackets_and_comments[row]);

    g_autoptr(Address) author = mailboxes_author(header, NULL);

    ck_assert_ptr_nonnull(author);
}

static const char *const unclosed_items[] = {"a(,", "a(\\),", "a((),", "a(\\\\\\),", "=?a,"};

/* GMime would search the rest of the field once for each item. */
TEST_EACH(a_list_of_many_unclosed_items_is_not_parsed, unclosed_items)
{
    g_autoptr(Header) header = header_new();
    g_autoptr(GString) text = g_string_new("first@example.com,");
    g_autoptr(GPtrArray) list = address_list_new();

    for (int i = 0; i < 100; i++)
        g_string_append(text, unclosed_items[row]);
    header_add_text(header, "To", text->str);
    mailboxes_collect(header, "To", list);
    ck_assert_uint_eq(list->len, 0);
}
