/* Made-up charsets must not pile up in a process that runs for months. */
#include "smime/mime/content_type.h"
#include "smime/mime/encoded_words.h"
#include "smime/mime/mailboxes.h"
#include "tests/unit/test.h"

#include <malloc.h>

static void read_as_subject(const Header *header)
{
    g_free(encoded_words_decode(header_at(header, 0)));
}

static void read_as_author(const Header *header)
{
    address_unref(mailboxes_author(header, NULL));
}

/* GMime sees the field only once a parameter is asked for. */
static void read_as_type(const Header *header)
{
    g_autoptr(ContentType) type = content_type_of(header);

    ck_assert_ptr_nonnull(content_type_parameter(type, "name"));
}

static void read_as_disposition(const Header *header)
{
    g_autoptr(Header) typed = header_copy(header);

    header_add_text(typed, "Content-Type", "application/octet-stream");
    ck_assert_int_eq(content_smime_form(typed), SMIME_OPAQUE);
}

static const struct {
    const char *name, *before, *after;
    void (*read)(const Header *header);
} readers[] = {
    {"Subject", "=?", "?q?a?=", read_as_subject},
    {"From", "=?", "?q?a?= <a@example.com>", read_as_author},
    {"Content-Type", "text/plain; name*=", "''a", read_as_type},
    {"Content-Disposition", "attachment; filename*=", "''a.p7m", read_as_disposition},
};

TEST_EACH(names_are_forgotten, readers)
{
    size_t heap = mallinfo2().uordblks;

    for (int i = 0; i < 10000; i++) {
        g_autoptr(Header) header = header_new();
        g_autofree char *text =
            g_strdup_printf("%sx%0500d%s", readers[row].before, i, readers[row].after);

        header_add_text(header, readers[row].name, text);
        readers[row].read(header);
    }
    ck_assert_uint_lt(mallinfo2().uordblks, heap + 3000000);

    g_autoptr(Field) korean = field_new_text("Subject", "=?ks_c_5601-1987?b?x9E=?= =?a =?b");
    g_autofree char *text = encoded_words_decode(korean);

    ck_assert_str_eq(text, "한 =?a =?b");
}
