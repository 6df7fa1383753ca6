/* Removing forged results and tags. */
#include "policy/common/annotation.h"
#include "smime/mime/results.h"
#include "tests/unit/mail.h"
#include "tests/unit/test.h"

#define SAME "="

static char *screen(const char *value)
{
    g_autoptr(Field) field = field_new(RESULTS_FIELD, slice_of_string(value));
    g_autoptr(Field) rest = results_without_smime(field, "mx.example");

    if (rest == field)
        return g_strdup(SAME);
    return rest != NULL ? field_unfold(rest) : NULL;
}

static const struct {
    const char *value;
    const char *left;
} cases[] = {
    {"mx.example; dkim=pass header.d=smime.example", SAME},
    {"mx.example; none", SAME},
    {"relay.example; smime=pass", SAME},
    {"(mx.example) mx.example.net 1; smime=pass", SAME},
    {"mx.example; smime=pass", NULL},
    {"MX.EXAMPLE.; sMime\r\n\t= pass", NULL},
    {"\"m\\x.example\" (a (b;) \\) c) 1 ; (d) smime (e) / 1 = pass", NULL},
    {"mx.example; spf=pass; smime=pass reason=\"a; dkim=pass\"; dmarc=fail (p; q)",
     "mx.example; spf=pass; dmarc=fail (p; q)"},
    {"mx.example; dkim=pass (; smime=pass) header.d=a", "mx.example; dkim=pass header.d=a"},
    {"mx.example; dkim=pass smime=pass; spf=fail", "mx.example; spf=fail"},
    {"mx.example; spf=fail; dkim=pass (; smime=pass", "mx.example; spf=fail"},
    {"mx.example; spf=fail; dkim=pass \"; smime=pass", "mx.example; spf=fail"},
    {"mx.example; dkim=pass ); smime=pass", NULL},
    {"mx.example smime=pass; spf=pass", NULL},
    {"mx.example/4F2; smime=pass", NULL},
    {"relay.example mx.example; smime=pass", NULL},
    {"; mx.example; smime=pass; spf=pass", "mx.example; spf=pass"},
    {"=?us-ascii?b?bXguZXhhbXBsZTsgc21pbWU9cGFzcw==?=", NULL},
    {"mx.example; spf=pass =?us-ascii?q?=3B_smim=65=3Dpass?=", NULL},
};

TEST_EACH(only_our_smime_results_go, cases)
{
    g_autofree char *left = screen(cases[row].value);

    ck_assert_pstr_eq(left, cases[row].left);
}

TEST(no_syntax_keeps_a_forged_result)
{
    static const char *const pieces[] = {";", ";",     "(", ")",    "\"",       "\\",        " ",
                                         "=", "smime", "/", "pass", "spf=pass", "smime=pass"};
    g_autoptr(GRand) random = g_rand_new_with_seed(8601);
    g_autoptr(GRegex) forged = g_regex_new("smime\\s*[=/]", 0, 0, NULL);

    for (int round = 0; round < 20000; round++) {
        g_autoptr(GString) value = g_string_new("mx.example;");

        for (int count = g_rand_int_range(random, 1, 12); count > 0; count--)
            g_string_append(value, pieces[g_rand_int(random) % G_N_ELEMENTS(pieces)]);

        g_autofree char *left = screen(value->str);
        const char *text = g_strcmp0(left, SAME) == 0 ? value->str : left;

        if (text != NULL && g_regex_match(forged, text, 0, NULL))
            ck_abort_msg("%s became %s", value->str, text);
    }
}

TEST(a_tag_cannot_hide_in_another)
{
    g_autoptr(Settings) settings = settings_load(NULL, NULL, NULL);
    g_autoptr(Entity) message =
        test_entity("Subject: [S/MIME: ver[S/MIME: decrypted]ified] Hello\r\n"
                    "X-Sealwax-Encrypt: yes\r\nX-Sealwax-Signature: kept\r\n\r\n");

    annotations_remove(settings, message->header, "X-Sealwax-Encrypt");

    g_autofree char *text = test_entity_text(message);

    ck_assert_str_eq(text, "Subject: Hello\r\nX-Sealwax-Encrypt: yes\r\n\r\n");
}
