/* Lines, media types, multiparts, transfer encodings and subject tags. */
#include "smime/mime/encoded_words.h"
#include "smime/mime/lines.h"
#include "smime/mime/multipart.h"
#include "smime/mime/subject.h"
#include "smime/mime/transfer.h"
#include "tests/unit/mail.h"
#include "tests/unit/test.h"

static unsigned flaws_line_by_line(Slice rest)
{
    unsigned flaws = 0;

    while (rest.len > 0) {
        Slice whole = slice_take_line(&rest);
        Slice line = slice_chomp(whole);

        flaws |= whole.len == line.len + 1 ? FLAW_BARE_LF : 0U;
        flaws |= line.len > LINE_LEN_MAX - 2 ? FLAW_LONG_LINE : 0U;
        flaws |= slice_starts_with(line, SLICE_LITERAL("From ")) ? FLAW_FRAGILE : 0U;
        for (size_t i = 0; i < line.len; i++) {
            uint8_t c = line.data[i];
            bool is_last = i + 1 == line.len || line.data[i + 1] == '\r';

            flaws |= c >= 0x80 ? FLAW_8BIT : 0U;
            flaws |= c == 0 || c == '\r' ? FLAW_CONTROL : 0U;
            flaws |= is_last && (c == ' ' || c == '\t') ? FLAW_FRAGILE : 0U;
        }
    }
    return flaws;
}

TEST(the_fast_scan_agrees_with_a_plain_one)
{
    static const char pieces[][8] = {"\r\n", "\r\n", "\r\n", "\n", "\r", " ", "From ", "\xe9", ""};
    static const int runs[] = {0, 0, 0, 1, 10, 15, 987, 988, 989};
    g_autoptr(GRand) random = g_rand_new_with_seed(1);

    for (int round = 0; round < 20000; round++) {
        g_autoptr(GString) text = g_string_new(NULL);

        /* Some texts have their flaws where one window of the scan meets the next. */
        while (round % 50 == 0 && text->len < SINK_PIECE_MAX - 8)
            g_string_append(text, "xy\r\n");
        for (int n = g_rand_int_range(random, 0, 5); n > 0; n--) {
            const char *piece = pieces[g_rand_int(random) % G_N_ELEMENTS(pieces)];

            g_string_append_len(text, piece, (gssize)MAX(strlen(piece), 1));
            for (int run = runs[g_rand_int(random) % G_N_ELEMENTS(runs)]; run > 0; run--)
                g_string_append_c(text, 'x');
        }

        g_autoptr(GBytes) exact = g_bytes_new(text->str, text->len);

        if (lines_flaws(slice_of_bytes(exact)) != flaws_line_by_line(slice_of_bytes(exact)))
            ck_abort_msg("they differ in round %d", round);
    }
}

TEST(only_bare_line_feeds_are_copied)
{
    g_autoptr(GBytes) clean = slice_copy(SLICE_LITERAL("a\r\nb\r"));
    g_autoptr(GBytes) mixed = slice_copy(SLICE_LITERAL("\na\r\nb\n\nc"));
    g_autoptr(GBytes) same = lines_canonical(clean, NULL);
    g_autoptr(GBytes) canonical = lines_canonical(mixed, NULL);

    ck_assert_ptr_eq(same, clean);
    ASSERT_SLICE(slice_of_bytes(canonical), SLICE_LITERAL("\r\na\r\nb\r\n\r\nc"));
}

static const struct {
    const char *body;
    const char *split; /* preamble, parts and epilogue between bars; a final + if it is closed */
} splits[] = {
    {"--b\r\nA\r\n--b--", "|A|+"},
    {"pre\n--b \t\nA\n\n--b\nB\r\n--b-- \r\nepi\n", "pre|A\n|B|epi\n+"},
    {"--b\r\nA\r\n--bb\r\nx--b\r\n--b--x\r\n", "|A\r\n--bb\r\nx--b\r\n--b--x\r\n|"},
    {"--b\r\n--b\r\n\r\n--b--\r\n--b\r\n", "|||--b\r\n+"},
    {"no delimiter\r\n", "no delimiter\r\n|"},
    {"--b--\r\n", "|+"},
    {"--b", "||"},
    {"", "|"},
};

TEST_EACH(multiparts_split_exactly, splits)
{
    g_autoptr(Entity) entity = test_entity("Content-Type: Multipart/Mixed; BOUNDARY=b\n\n");
    g_autoptr(ContentType) type = content_type_of(entity->header);
    g_autoptr(Multipart) split = multipart_split(slice_of_string(splits[row].body), type, NULL);
    g_autoptr(GString) text = g_string_new(NULL);

    g_string_append_len(text, (const char *)split->preamble.data, (gssize)split->preamble.len);
    for (size_t i = 0; i <= split->count; i++) {
        Slice next = i < split->count ? split->parts[i] : split->epilogue;

        g_string_append_len(g_string_append_c(text, '|'), (const char *)next.data,
                            (gssize)next.len);
    }
    g_string_append(text, split->closed ? "+" : "");
    ck_assert_str_eq(text->str, splits[row].split);
}

static const struct {
    const char *header;
    SmimeForm form;
} forms[] = {
    {"Content-Type: Application/X-PKCS7-MIME", SMIME_OPAQUE},
    {"Content-Type: application/pkcs7-signature", SMIME_SIGNATURE},
    {"Content-Type: application/octet-stream; name=SMIME.P7M", SMIME_OPAQUE},
    {"Content-Type: application/octet-stream\nContent-Disposition: x; filename=\"a.p7s\"",
     SMIME_SIGNATURE},
    {"Content-Type: multipart/signed; protocol=\"application/x-pkcs7-signature\"", SMIME_MULTIPART},
    {"Content-Type: multipart/signed; protocol=\"application/pgp-signature\"", SMIME_NONE},
    {"Content-Type: text/plain; name=a.p7m", SMIME_NONE},
    {"Content-Type: application/octet-stream; name=a.p7m.exe", SMIME_NONE},
    {"Content-Type:", SMIME_NONE},
};

TEST_EACH(smime_is_known_by_its_labels, forms)
{
    g_autoptr(Entity) entity = test_entity(forms[row].header);

    ck_assert_int_eq(content_smime_form(entity->header), forms[row].form);
}

static const struct {
    const char *entity;
    const char *content;
} encodings[] = {
    {"Content-Transfer-Encoding: (a) BASE64 (b)\n\nYW\nJj\n", "abc"},
    {"Content-Transfer-Encoding: quoted-printable\n\na=3Db=\nc\n", "a=bc\r\n"},
    {"Content-Transfer-Encoding: x-other\n\na=3D\n", "a=3D\n"},
};

TEST_EACH(transfer_encodings_are_undone, encodings)
{
    g_autoptr(Entity) entity = test_entity(encodings[row].entity);
    g_autoptr(GBytes) content = transfer_decode(entity, NULL);

    ASSERT_SLICE(slice_of_bytes(content), slice_of_string(encodings[row].content));
}

static const struct {
    const char *subject;
    const char *rest; /* as it reads; NULL if there is no tag */
} tagged[] = {
    {"[encrypt] Plans", "Plans"},
    {"Re: [ENCRYPT] Plans [Encrypt]", "Re: Plans"},
    {"[encrypt]", ""},
    {"[enc[encrypt]rypt] x", "x"},
    {"=?utf-8?B?W2VuY3J5cHRdIEdyw7zDn2U=?=", "Grüße"},
    {"=?iso-8859-1?Q?K=F6ln_=5Benc?=\r\n =?utf-8?Q?rypt=5D_heute?=", "Köln heute"},
    {"=?utf-8?Q?a?= [encrypt] =?utf-8?Q?b?=", "a b"},
    {"[encrypt] =?utf-8?Q?=3D=3Futf-8=3FQ=3Fx=3F=3D=0D=0ABcc:_e?=", "=?utf-8?Q?x?=\r\nBcc: e"},
    {"Grüße [encrypt]", "Grüße"},
    {"[en\u200bcr\u00adypt] x", "x"},
    {"=?iso-8859-1?Q?a=00?= [encrypt]", "a"},
    {"[encrypted] encrypt", NULL},
};

TEST_EACH(a_tag_is_removed_wherever_it_shows, tagged)
{
    g_autoptr(Header) header = header_new();
    g_autoptr(Field) field = field_new("Subject", slice_of_string(tagged[row].subject));

    header_add(header, field);
    ck_assert(subject_remove_tag(header, "[encrypt]") == (tagged[row].rest != NULL));

    g_autofree char *rest = encoded_words_decode(header_at(header, 0));

    if (tagged[row].rest != NULL)
        ck_assert_str_eq(rest, tagged[row].rest);
    else
        ck_assert_ptr_eq(header_at(header, 0), field);
}

static const struct {
    const char *header;
    const char *tag;
    const char *value;
} tags[] = {
    {"Subject: =?koi8-r?B?8NLJ18XU?=", "[signed]", "[signed] =?koi8-r?B?8NLJ18XU?="},
    {"To: a@example.com", "[signed]", "[signed]"},
    {"Subject: x", "[geprüft]", "=?UTF-8?B?W2dlcHLDvGZ0XQ==?= x"},
};

TEST_EACH(a_tag_goes_in_front, tags)
{
    g_autoptr(Entity) entity = test_entity(tags[row].header);

    subject_add_tag(entity->header, tags[row].tag);

    g_autofree char *value = header_get(entity->header, "Subject");

    ck_assert_str_eq(value, tags[row].value);
    ck_assert(subject_remove_tag(entity->header, tags[row].tag));
}

TEST(spacing_does_not_hide_a_tag)
{
    g_autoptr(Entity) entity = test_entity("Subject: a [signed:\t\u00a0 ok] b");

    ck_assert(subject_remove_tag(entity->header, "[signed: ok]"));
    ASSERT_SLICE(header_at(entity->header, 0)->value, SLICE_LITERAL(" a b"));
}
