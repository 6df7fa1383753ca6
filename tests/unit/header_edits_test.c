/* Planned edits, made as an MTA would make them, give the header that was wanted. */
#include "milter/header_edits.h"
#include "tests/unit/test.h"

static size_t find_occurrence(const Header *header, const HeaderEdit *edit)
{
    int seen = 0;

    for (size_t i = 0; i < header_count(header); i++)
        if (field_is(header_at(header, i), edit->field->name) && ++seen == edit->occurrence)
            return i;
    ck_abort_msg("there is no %s number %d", edit->field->name, edit->occurrence);
    return 0;
}

static void make_edit(Header *header, const HeaderEdit *edit)
{
    if (edit->kind == EDIT_PREPEND)
        header_insert(header, 0, edit->field);
    else if (edit->kind == EDIT_APPEND)
        header_add(header, edit->field);
    else if (edit->kind == EDIT_DELETE || edit->field->value.len == 0)
        header_remove_at(header, find_occurrence(header, edit));
    else
        header_replace_at(header, find_occurrence(header, edit), edit->field);
}

static size_t below(GRand *random, size_t bound)
{
    return (size_t)g_rand_int_range(random, 0, (int)bound);
}

static void insert_any(GRand *random, Header *header)
{
    static const char *const names[] = {"A", "a", "B", "C", "Authentication-Results"};
    g_autoptr(Field) field =
        field_new_text(names[below(random, G_N_ELEMENTS(names))], below(random, 4) > 0 ? "x" : "");

    header_insert(header, below(random, header_count(header) + 1), field);
}

static void change_any(GRand *random, Header *header)
{
    size_t choice = below(random, 3);

    if (choice == 0 || header_count(header) == 0) {
        insert_any(random, header);
        return;
    }

    size_t index = below(random, header_count(header));
    g_autoptr(Field) field = field_ref(header_at(header, index));

    header_remove_at(header, index);
    if (choice == 1)
        header_insert(header, below(random, header_count(header) + 1), field);
}

TEST(any_change_is_reproduced)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);

    for (int round = 0; round < 5000; round++) {
        g_autoptr(Header) before = header_new();

        for (size_t count = below(random, 8); count > 0; count--)
            insert_any(random, before);

        g_autoptr(Header) after = header_copy(before);
        g_autoptr(Header) held = header_copy(before);

        for (size_t count = below(random, 6); count > 0; count--)
            change_any(random, after);

        g_autoptr(GArray) edits = header_edits_diff(before, after);

        for (size_t i = 0; i < edits->len; i++)
            make_edit(held, &g_array_index(edits, HeaderEdit, i));
        ck_assert_uint_eq(header_count(held), header_count(after));
        for (size_t i = 0; i < header_count(after); i++)
            ck_assert_ptr_eq(header_at(held, i), header_at(after, i));
    }
}

TEST(untouched_fields_are_not_sent)
{
    Slice text = SLICE_LITERAL("From: a\r\nSubject: b\r\nTo: c\r\n");
    g_autoptr(Header) before = header_parse(&text, NULL);
    g_autoptr(Header) after = header_copy(before);
    g_autoptr(Field) subject = field_new_text("Subject", "new");
    g_autoptr(Field) result = field_new_text("Authentication-Results", "mx; none");

    header_set(after, subject);
    header_insert(after, 0, result);
    header_add_text(after, "MIME-Version", "1.0");

    g_autoptr(GArray) edits = header_edits_diff(before, after);

    ck_assert_uint_eq(edits->len, 3);
}
