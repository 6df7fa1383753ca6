/* Encoded words, as mail programs write them. */
#include "smime/mime/content_type.h"
#include "smime/mime/encoded_words.h"
#include "smime/mime/subject.h"
#include "tests/unit/test.h"

static const struct {
    const char *raw, *text;
} readings[] = {
    {"=?UTF-8?B?YQ==?= =?UTF-8?B?Yg==?= =?UTF-8?b?Y2Q=?= e", "abcd e"},
    {"=?UTF-8?B?ww==?= =?UTF-8?B?vA==?=", "ü"},
    {"=?UTF-8?B?YQ?= =?UTF-8?Q?b_?= =?UTF-8?B?YWJj?=", "ab abc"},
    {"=?UTF-8?B?YQ==?= =?x?b?y =? z=?", "a =?x?b?y =? z=?"},
};

TEST_EACH(no_word_is_lost, readings)
{
    g_autoptr(Field) field = field_new_text("Subject", readings[row].raw);
    g_autofree char *text = encoded_words_decode(field);

    ck_assert_str_eq(text, readings[row].text);
}

TEST(a_tag_or_a_name_goes_on_after_a_padded_word)
{
    g_autoptr(Header) header = header_new();

    header_add_text(header, "Subject", "=?utf-8?B?w7w=?= =?utf-8?B?W2VuY3J5cHRd?=");
    header_add_text(header, "Content-Type", "a/b; name=\"=?utf-8?B?w7w=?= =?utf-8?B?LnA3bQ==?=\"");

    g_autoptr(ContentType) type = content_type_of(header);

    ck_assert(subject_remove_tag(header, "[encrypt]"));
    ck_assert_str_eq(content_type_parameter(type, "name"), "ü.p7m");
}
