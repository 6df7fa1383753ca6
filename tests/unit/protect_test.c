/* Header protection. */
#include "smime/mime/prepare.h"
#include "smime/mime/protect.h"
#include "smime/mime/transfer.h"
#include "tests/unit/mail.h"
#include "tests/unit/test.h"

#define AUTHOR "From: Alice <alice@example.com>\r\n"
#define HEADER AUTHOR "Bcc: eve@example.com\r\nSubject: Plans <1>\r\nKeywords: k\r\n"

static Entity *compose(const char *text, bool encrypted, Header **outer)
{
    g_autoptr(Entity) message = test_entity(text);
    g_autoptr(Entity) content = mime_prepare(message, NULL);
    Entity *payload;

    ASSERT_OK(payload = protect_compose(message->header, content, encrypted, outer, &error));
    return payload;
}

static void expect_header(const Header *header, const char *expected)
{
    g_autoptr(Entity) entity = entity_new(header_copy(header), body_new());
    g_autofree char *text = test_entity_text(entity);

    ASSERT_SLICE(slice_chomp(slice_of_string(text)), slice_of_string(expected));
}

TEST(signing_copies_the_fields_and_hides_none)
{
    g_autoptr(Header) outer = NULL;
    g_autoptr(Entity) payload = compose("Received: x\r\n" HEADER "\r\nA\r\n", false, &outer);
    g_autofree char *text = test_entity_text(payload);

    expect_header(outer, "Received: x\r\n" HEADER);
    ck_assert_str_eq(
        text,
        "Content-Type: text/plain;\r\n charset=\"us-ascii\";\r\n hp=\"clear\"\r\n" AUTHOR
        "Subject: Plans <1>\r\nKeywords: k\r\n\r\nA\r\n");
}

TEST(encrypting_hides_the_subject)
{
    g_autoptr(Header) outer = NULL;
    g_autoptr(Entity) payload = compose(HEADER "Thread-Topic: Plans\r\n\r\nA\r\n", true, &outer);
    g_autofree char *text = test_entity_text(payload);

    expect_header(outer, AUTHOR "Bcc: eve@example.com\r\nSubject: [...]\r\n");
    ck_assert_str_eq(text,
                     "Content-Type: text/plain;\r\n charset=\"us-ascii\";\r\n"
                     " hp-legacy-display=\"1\";\r\n hp=\"cipher\"\r\n" AUTHOR
                     "Subject: Plans <1>\r\nKeywords: k\r\nThread-Topic: Plans\r\n"
                     "HP-Outer: " AUTHOR "HP-Outer: Subject: [...]\r\n"
                     "\r\nSubject: Plans <1>\r\n\r\nA\r\n");
}

TEST(only_main_parts_repeat_the_subject)
{
    g_autoptr(Header) outer = NULL;
    g_autoptr(Entity) payload =
        compose(HEADER "Content-Type: multipart/mixed; boundary=m\n\n"
                       "--m\nContent-Type: multipart/alternative; boundary=a\n\n"
                       "--a\n\nplain\n--a\nContent-Type: text/html\n\n<BODY id=x>html\n--a--\n"
                       "--m\n\nattached\n--m--\n",
                true, &outer);
    g_autofree char *text = test_entity_text(payload);

    ck_assert(strstr(text, "\r\n\r\nSubject: Plans <1>\r\n\r\nplain\r\n"));
    ck_assert(strstr(text,
                     "<BODY id=x><div class=\"header-protection-legacy-display\">\r\n"
                     "<pre>Subject: Plans &lt;1&gt;</pre></div>html"));
    ck_assert(strstr(text, "--m\r\n\r\nattached\r\n"));
}

TEST(the_repeated_subject_is_one_line_of_text)
{
    g_autoptr(Header) outer = NULL;
    g_autoptr(Entity) payload =
        compose("Subject: \"a\"\r\n\t & =?utf-8?q?=1B'b'=0A?=\r\nContent-Type: text/html\r\n\r\n",
                true, &outer);
    g_autofree char *text = test_entity_text(payload);

    ck_assert(strstr(text, "<pre>Subject: &quot;a&quot; &amp; &apos;b&apos;</pre>"));
}

#define ELEMENT "<div class='x header-protection-legacy-display'>"

static const struct {
    const char *html;
    const char *rest; /* NULL if nothing goes */
} pages[] = {
    {"a" ELEMENT "<DIV>b</div></DIV >c<div>" ELEMENT "d</div>e</div>", "ac<div>e</div>"},
    {ELEMENT "<divider>a</div>b" ELEMENT "c", "b" ELEMENT "c"},
    {"<div class=header-protection-legacy-display>a</div>b", "b"},
    {"<div class=\"header-protection-legacy-display-not\">a</div>", NULL},
    {"<div class=\"no-header-protection-legacy-display\">a</div>", NULL},
};

TEST_EACH(each_div_of_the_class_goes_and_no_other, pages)
{
    g_autofree char *text = g_strconcat(
        "Content-Type: text/html; hp=cipher; hp-legacy-display=1\r\n\r\n", pages[row].html, NULL);
    g_autoptr(Entity) payload = test_entity(text);
    g_autoptr(Protected) read = protect_read(payload, true, NULL);
    g_autoptr(GBytes) rest = transfer_decode(read->content, NULL);

    ASSERT_SLICE(slice_of_bytes(rest),
                 slice_of_string(pages[row].rest != NULL ? pages[row].rest : pages[row].html));
}

static const struct {
    const char *content;
    const char *shown; /* to a program that knows no header protection */
} texts[] = {
    {"\r\nA\r\n", "Subject: Köln 東\r\n\r\nA\r\n"},
    {"\r\n", "Subject: Köln 東\r\n\r\n"},
    {"Content-Type: text/plain; charset=iso-8859-1\r\n\r\nna\xefve\r\n",
     "Subject: K\xf6ln ?\r\n\r\nna\xefve\r\n"},
    {"Content-Type: text/html\r\nContent-Transfer-Encoding: base64\r\n\r\nPHA+\r\n",
     "<div class=\"header-protection-legacy-display\">\r\n"
     "<pre>Subject: K&#246;ln &#26481;</pre></div><p>"},
    {"Content-Type: text/plain; charset=UTF-16LE\r\n\r\nAB", "AB"},
    {"Content-Disposition: attachment\r\n\r\nA", "A"},
};

TEST_EACH(reading_undoes_the_legacy_display, texts)
{
    g_autofree char *text =
        g_strconcat("Subject: =?utf-8?q?K=C3=B6ln=0D=0A=E6=9D=B1?=\r\n", texts[row].content, NULL);
    g_autoptr(Entity) message = test_entity(text);
    g_autoptr(Header) outer = NULL;
    g_autoptr(Entity) payload = compose(text, true, &outer);
    g_autoptr(Protected) read = protect_read(payload, true, NULL);
    g_autoptr(GBytes) before = transfer_decode(message, NULL);
    g_autoptr(GBytes) shown = transfer_decode(payload, NULL);
    g_autoptr(GBytes) after = transfer_decode(read->content, NULL);

    ASSERT_SLICE(slice_of_bytes(shown), slice_of_string(texts[row].shown));
    ASSERT_SLICE(slice_of_bytes(after), slice_of_bytes(before));
}

static const struct {
    const char *message;
    bool encrypted;
} exempt[] = {
    {"From: zoë@example.com\r\nSubject: x\r\n\r\nA", false},
    {HEADER "Content-Type: application/pkcs7-mime\r\n\r\nA", true},
};

TEST_EACH(some_mail_cannot_have_it, exempt)
{
    g_autoptr(Header) outer = NULL;
    g_autoptr(Entity) payload = compose(exempt[row].message, exempt[row].encrypted, &outer);
    g_autofree char *subject = header_get(outer, "Subject");

    ck_assert_uint_eq(header_count(payload->header), 1);
    ck_assert_str_ne(subject, "[...]");
}

static const struct {
    const char *payload;
    HeaderScheme scheme;
    bool same_author;
    const char *merged;
} payloads[] = {
    {"To: a@b\r\n\r\n", HEADERS_UNPROTECTED, true, AUTHOR "Subject: out\r\nReply-To: e@e\r\n"},
    {"Subject: in\r\n\r\n", HEADERS_INFORMAL, true, AUTHOR "Subject: in\r\nReply-To: e@e\r\n"},
    {"Content-Type: text/plain; hp=clear\r\nFrom: ALICE@example.com\r\nSubject: in\r\n"
     "Authentication-Results: x\r\nX-Sealwax-Cipher: x\r\nHP-Outer: To: a@b\r\n\r\n",
     HEADERS_RFC9788, true, "From: ALICE@example.com\r\nSubject: in\r\n"},
    {"Content-Type: message/rfc822\r\n\r\nFrom: boss@example.com\r\nSubject: in\r\n\r\n",
     HEADERS_RFC8551, false, AUTHOR "Subject: in\r\nReply-To: boss@example.com\r\n"},
    {"Content-Type: text/plain; hp=cipher\r\n" AUTHOR "From: boss@example.com\r\n\r\n",
     HEADERS_RFC9788, false, AUTHOR "Reply-To: Alice <alice@example.com>\r\n"},
    {"Content-Type: text/plain; hp=cipher\r\nFrom: a@b\r\nReply-To: c@d\r\n\r\n", HEADERS_RFC9788,
     false, AUTHOR "Reply-To: c@d\r\n"},
    {"Content-Type: text/plain; hp=cipher\r\nKeywords: a\r\nTo: a@b\r\nKeywords: b\r\nTo: c@d\r\n"
     "Subject: in\r\nSubject: again\r\n\r\n",
     HEADERS_RFC9788, true,
     AUTHOR "Subject: in\r\nTo: a@b\r\nTo: c@d\r\nKeywords: a\r\nKeywords: b\r\n"},
    {"Content-Type: message/rfc822\r\n\r\nContent-Type: multipart/signed\r\nSubject: in\r\n\r\n",
     HEADERS_UNPROTECTED, true, AUTHOR "Subject: out\r\nReply-To: e@e\r\n"},
};

TEST_EACH(only_the_authors_fields_move_outward, payloads)
{
    g_autoptr(Entity) outer = test_entity(AUTHOR "Subject: out\r\nReply-To: e@e\r\n");
    g_autoptr(Entity) payload = test_entity(payloads[row].payload);
    g_autoptr(Protected) read = protect_read(payload, true, NULL);
    g_autoptr(Header) merged = protect_merge(outer->header, read);

    ck_assert_int_eq(read->scheme, payloads[row].scheme);
    ck_assert(protect_from_matches(outer->header, read) == payloads[row].same_author);
    expect_header(merged, payloads[row].merged);
}

TEST(of_fields_that_are_only_outside_those_from_transit_stay)
{
#define TRANSIT "From: a@b, c@d\r\nDate: d\r\nMessage-ID: <m>\r\nSender: l@x\r\nList-Id: l\r\n"
    g_autoptr(Entity) outer =
        test_entity(TRANSIT "Subject: Pay\r\nIn-Reply-To: <1>\r\nReferences: <1>\r\nCc: e@e\r\n"
                            "Mail-Reply-To: e@e\r\nDisposition-Notification-To: e@e\r\n");
    g_autoptr(Entity) payload =
        test_entity("Content-Type: a/b; hp=clear\r\nFrom: a@b, c@d\r\n\r\n");
    g_autoptr(Protected) read = protect_read(payload, false, NULL);
    g_autoptr(Header) merged = protect_merge(outer->header, read);

    expect_header(merged, TRANSIT);
}

static const struct {
    const char *name;
    HeaderScheme scheme;
} samples[] = {
    {"smime-signed-enc-hp-baseline-legacy", HEADERS_RFC9788},
    {"smime-signed-enc-hp-shy-legacy-reply", HEADERS_RFC9788},
    {"smime-signed-enc-complex-hp-baseline-legacy", HEADERS_RFC9788},
    {"smime-signed-enc-complex-hp-shy-legacy", HEADERS_RFC9788},
    {"smime-enc-signed-complex-rfc8551hp-baseline", HEADERS_RFC8551},
};

TEST_EACH(the_payloads_of_rfc_9788_are_read, samples)
{
    g_autofree char *path = g_strdup_printf("rfc9788/%s.payload", samples[row].name);
    g_autoptr(GBytes) bytes = test_vector(path);

    if (bytes == NULL)
        return;

    g_autoptr(Entity) payload = entity_parse(bytes, NULL);
    g_autoptr(Protected) read = protect_read(payload, true, NULL);
    g_autofree char *subject = header_get(read->fields, "Subject");
    g_autofree char *text = test_entity_text(read->content);

    ck_assert_int_eq(read->scheme, samples[row].scheme);
    ck_assert_str_eq(subject, samples[row].name);
    ck_assert(strstr(text, "\n\nThis is the") || strstr(text, "\n\r\nThis is the"));
    ck_assert(!strstr(text, "Subject:") && !strstr(text, "legacy-display"));
}
