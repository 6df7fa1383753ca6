/* Making content safe to sign. tests/interop/test_mime_trees.py checks it with other programs. */
#include "smime/mime/multipart.h"
#include "smime/mime/prepare.h"
#include "tests/unit/mail.h"
#include "tests/unit/test.h"

#define TEXT     "Content-Type: text/plain; charset=utf-8\r\n"
#define MIXED    "Content-Type: multipart/mixed; boundary=b\r\n"
#define SIGNED   "Content-Type: multipart/signed; boundary=s\r\n"
#define ENCLOSED "Content-Type: message/rfc822\r\n"
#define LABEL    "Content-Transfer-Encoding: "
#define QUOTED   LABEL "quoted-printable\r\n"

static const char *const safe[] = {
    TEXT "\r\n",
    TEXT "\r\nno final line end",
    TEXT "content-transfer-encoding:7BIT\r\n\r\n.\r\n>From x\r\n\r\n\r\n",
    MIXED "\r\npre\r\n--b\r\n\r\nA\r\n--b\r\n" TEXT "\r\n--b\r\n\r\n--b--\r\nepi\r\n",
    "Content-Type: multipart/mixed; boundary=\"=?utf-8?q?b?=\"\r\n\r\n"
    "--=?utf-8?q?b?=\r\n\r\nA\r\n--=?utf-8?q?b?=--\r\n",
    MIXED "\r\n--b\r\n" ENCLOSED "\r\nSubject: a \r\n b\r\n\r\nA\r\n--b--\r\n",
    "Content-Type: message/delivery-status\r\n\r\nStatus: 5.0.0 \r\n",
    SIGNED "\r\n--s\r\n" MIXED "\r\n--b \r\nA : b\r\n\r\nFrom here \r\n--s\r\n\r\nS\r\n--s--\r\n",
};

TEST_EACH(what_is_safe_is_shared_and_not_copied, safe)
{
    g_autoptr(Entity) message = test_entity(safe[row]);
    g_autoptr(Entity) prepared = mime_prepare(message, NULL);
    g_autofree char *text = test_entity_text(prepared);

    ck_assert_str_eq(text, safe[row]);
    ck_assert_ptr_eq(body_piece(prepared->body, 0).data, body_piece(message->body, 0).data);
    ck_assert_uint_eq(body_piece(prepared->body, 1).len, 0);
}

static const struct {
    const char *before;
    const char *after;
} changes[] = {
    {"Subject: x\n\nA\n", "Content-Type: text/plain; charset=us-ascii\r\n\r\nA\r\n"},
    {TEXT LABEL "8bit\r\nContent-Length: 3\r\n\r\nA\r\n", TEXT LABEL "7bit\r\n\r\nA\r\n"},
    {"Content-Type: a/b; HP=cipher\r\n\r\nA", "Content-Type: a/b\r\n\r\nA"},
    {TEXT "\r\nFrom me \r\n-- \r\na\rb=\t",
     TEXT QUOTED "\r\n=46rom me=20\r\n=2D-=20\r\na=0Db=3D=09"},
    {"\r\ncafé au lait",
     "Content-Type: text/plain;\r\n charset=\"utf-8\"\r\n" QUOTED "\r\ncaf=C3=A9 au lait"},
    {"\r\ncaf\xe9",
     "Content-Type: text/plain;\r\n charset=\"unknown-8bit\"\r\n" QUOTED "\r\ncaf=E9"},
    {TEXT "\n東京\n", TEXT LABEL "base64\r\n\r\n5p2x5LqsDQo=\r\n"},
    {"Content-Type: a/b\r\n" LABEL "binary\r\n\r\na\nb",
     "Content-Type: a/b\r\n" LABEL "base64\r\n\r\nYQpi\r\n"},
    {TEXT QUOTED "\r\né=c3=A9=  \r\nx=y", TEXT QUOTED "\r\n=C3=A9=c3=A9=\r\nx=3Dy"},
    {TEXT LABEL "base64\r\n\r\nYW \r\n\xffJj", TEXT LABEL "base64\r\n\r\nYWJj\r\n"},
    {TEXT "Content-Type: text/html\r\n" LABEL "7bit\r\n" LABEL "8bit\r\n\r\n",
     TEXT LABEL "7bit\r\n\r\n"},
    {"Content-Type : a/b\r\nContent-Disposition: inline; filename=\"Ü 1\"\r\n\r\n",
     "Content-Type: a/b\r\nContent-Disposition: inline;\r\n filename*=utf-8''%C3%9C%201\r\n\r\n"},
    {"Content-Type: multipart/x; boundary=\"b\r\n\r\n--b--\r\n",
     "Content-Type: multipart/x;\r\n boundary=\"b\"\r\n\r\n--b--\r\n"},
    {MIXED LABEL "8bit\r\n\r\né\r\n--b \r\nno header\r\n--b\r\n\r\nopen\r\n",
     MIXED LABEL "7bit\r\n\r\n=C3=A9\r\n--b\r\n\r\nno header\r\n--b\r\n\r\nopen\r\n--b--\r\n"},
    {TEXT "Content-ID: <a(\"b>\r\n\r\n", TEXT "Content-ID: <a(\"b>\")\r\n\r\n"},
    {TEXT LABEL "BASE64 (é)\r\n\r\nYWJj\r\n", TEXT LABEL "base64\r\n\r\nYWJj\r\n"},
    {TEXT "Content-ID: <a@b> (é)\r\n\r\n", TEXT "Content-ID: <a@b> (__)\r\n\r\n"},
    {ENCLOSED "\r\nMIME-Version: 1.0 (\xe9\r\n\r\n", ENCLOSED "\r\nMIME-Version: 1.0 (_)\r\n\r\n"},
    {SIGNED "\r\n--s\r\n" QUOTED "é: a\r\n--s--\r\n",
     SIGNED "\r\n--s\r\n" QUOTED "\r\n=C3=A9: a\r\n--s--\r\n"},
    {SIGNED "\r\n--s\r\n" MIXED "é: a\r\n--b--\r\n--s--\r\n",
     SIGNED "\r\n--s\r\n" MIXED "\r\n=C3=A9: a\r\n--b--\r\n--s--\r\n"},
    {SIGNED "\r\n--s\r\n" ENCLOSED "a\rb\r\n--s--\r\n",
     SIGNED "\r\n--s\r\n" ENCLOSED "\r\nMIME-Version: 1.0\r\n" QUOTED "\r\na=0Db\r\n--s--\r\n"},
    {MIXED "\r\nno parts\r\n", "Content-Type: text/plain;\r\n boundary=\"b\"\r\n\r\nno parts\r\n"},
    {ENCLOSED "\r\nFrom a Mon\r\nFrom: Zoë <z@a.example>\r\nSubject: é\r\n\r\nA \r\n",
     ENCLOSED "\r\nFrom: =?iso-8859-1?b?Wm/r?= <z@a.example>\r\nSubject: =?UTF-8?B?w6k=?=\r\n"
              "MIME-Version: 1.0\r\n" QUOTED "\r\nA=20\r\n"},
    {"Content-Type: message/global\r\n\r\nTo: é@a\r\n",
     "Content-Type: message/global\r\n" LABEL "base64\r\n\r\nVG86IMOpQGENCg==\r\n"},
    {"Content-Type: multipart/digest; boundary=b\r\n\r\n--b\r\n\r\n" LABEL "8bit\r\n\r\nA\r\n--b--",
     "Content-Type: multipart/digest; boundary=b\r\n\r\n--b\r\n\r\n" LABEL
     "7bit\r\n\r\nA\r\n--b--\r\n"},
};

TEST_EACH(what_a_hop_would_change_is_mended_once, changes)
{
    g_autoptr(Entity) message = test_entity(changes[row].before);
    g_autoptr(Entity) prepared = mime_prepare(message, NULL);
    g_autoptr(Entity) again = mime_prepare(prepared, NULL);
    g_autofree char *text = test_entity_text(prepared);
    g_autofree char *text_again = test_entity_text(again);

    ck_assert_str_eq(text, changes[row].after);
    ck_assert_str_eq(text_again, text);
}

TEST(sealed_content_keeps_an_8bit_signed_part)
{
    const char *original =
        SIGNED "\r\n--s\r\n" LABEL "binary\r\n\r\né\n\r\n--s\r\n\r\nS\r\n--s--\r\n";
    g_autoptr(Entity) message = test_entity(original);
    g_autoptr(Entity) sealed = mime_prepare_sealed(message, NULL);
    g_autoptr(Entity) clear = mime_prepare(message, NULL);
    g_autofree char *sealed_text = test_entity_text(sealed);
    g_autofree char *clear_text = test_entity_text(clear);

    ck_assert_str_eq(sealed_text, original);
    ck_assert(g_str_is_ascii(clear_text));
}

static Entity *repeated(const char *start, const char *piece, int count)
{
    g_autoptr(GString) text = g_string_new(start);

    while (count-- > 0)
        g_string_append(text, piece);
    return test_entity(text->str);
}

TEST(limits_are_exact)
{
    g_autoptr(Entity) deep = repeated("", ENCLOSED "\r\n", MIME_DEPTH_MAX);
    g_autoptr(Entity) too_deep = repeated("", ENCLOSED "\r\n", MIME_DEPTH_MAX + 1);
    g_autoptr(Entity) wide = repeated(MIXED "\r\n", "--b\r\n\r\nA\r\n", MIME_PARTS_MAX);
    g_autoptr(Entity) too_wide = repeated(MIXED "\r\n", "--b\r\n\r\nA\r\n", MIME_PARTS_MAX + 1);
    g_autoptr(Entity) too_many =
        repeated(MIXED "\r\n", "--b\r\n" ENCLOSED "\r\n", MIME_PARTS_MAX / 2 + 1);
    g_autoptr(Entity) deep_result = mime_prepare(deep, NULL);
    g_autoptr(Entity) wide_result = mime_prepare(wide, NULL);

    ck_assert(deep_result != NULL && wide_result != NULL);
    ASSERT_FAILS(mime_prepare(too_deep, &error), ERROR_LIMIT, "nested over 50 deep");
    ASSERT_FAILS(mime_prepare(too_wide, &error), ERROR_LIMIT, "over 10000 MIME parts");
    ASSERT_FAILS(mime_prepare(too_many, &error), ERROR_LIMIT, "over 10000 MIME parts");
}
