/* An encoded MIME field leaves nothing open for Sendmail to close. */
#include "smime/mime/header_encode.h"
#include "smime/mime/transfer.h"
#include "tests/unit/test.h"

static const struct {
    const char *value, *encoded;
} open_fields[] = {
    {" <a@b> ((c\rd", " <a@b> ((cd))"},
    {" <a@b> (c\\", " <a@b> (c\\\\)"},
    {" \"c\\ ", " \"c\\\\\""},
};

TEST_EACH(open_fields_are_closed, open_fields)
{
    g_autoptr(Field) field = field_new("Content-ID", slice_of_string(open_fields[row].value));
    g_autoptr(Field) encoded = field_encode(field);

    ASSERT_SLICE(encoded->value, slice_of_string(open_fields[row].encoded));
}

TEST(a_label_means_the_same_once_mended)
{
    g_autoptr(Header) header = header_new();
    g_autoptr(Field) label = field_new("Content-Transfer-Encoding", SLICE_LITERAL("\1\rbinary"));
    g_autoptr(Field) encoded = field_encode(label);

    header_add(header, label);
    ASSERT_SLICE(encoded->value, SLICE_LITERAL(" binary"));
    ck_assert_int_eq(transfer_of(header), TRANSFER_BINARY);
}
