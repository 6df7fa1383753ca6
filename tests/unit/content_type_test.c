/* Media types, of which the plain ones are read without GMime. */
#include "smime/mime/content_type.h"
#include "smime/mime/content_type_private.h"
#include "tests/unit/test.h"

static char *random_value(GRand *random)
{
    static const char *const pieces[] = {"Text", "/", "x-P7.m+1", ";", " ",   "(a/b)",
                                         "\"",   "=", "_",        "ü", "a=b", "=?utf-8?B?YQ==?="};
    GString *value = g_string_new(g_rand_boolean(random) ? "Multipart/Mixed" : "");

    for (int count = g_rand_int_range(random, 0, 6); count > 0; count--)
        g_string_append(value, pieces[g_rand_int_range(random, 0, G_N_ELEMENTS(pieces))]);
    return g_string_free(value, false);
}

TEST(the_name_is_the_one_that_gmime_reads)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);

    for (int i = 0; i < 5000; i++) {
        g_autoptr(Header) header = header_new();
        g_autofree char *value = random_value(random);

        header_add_text(header, "Content-Type", value);

        g_autofree char *text = header_get(header, "Content-Type");
        g_autoptr(ContentType) type = content_type_of(header);
        GMimeContentType *parsed = content_type_parse(text);
        g_autofree char *name = g_mime_content_type_get_mime_type(parsed);
        g_autofree char *lower = g_ascii_strdown(name, -1);

        ck_assert_msg(content_type_is(type, lower), "%s is not read as %s", text, lower);
        g_object_unref(parsed);
    }
}
