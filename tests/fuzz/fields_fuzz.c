/* A header: its fields, addresses, subject tags, Authentication-Results, DKIM and ACME. */
#include "pki/acme/challenge_mail.h"
#include "pki/acme/dkim.h"
#include "policy/common/annotation.h"
#include "smime/base/text.h"
#include "smime/mime/date.h"
#include "smime/mime/encoded_words.h"
#include "smime/mime/header_encode.h"
#include "smime/mime/lines.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/subject.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/stand_ins.h"

const bool fuzz_takes_ber = false;

static const Settings *settings(void)
{
    static Settings *loaded;

    if (loaded == NULL)
        loaded = settings_load(NULL, (char *[]){(char *)"authserv_id=mx.example.com", NULL}, NULL);
    return loaded;
}

static void check_address(const Address *address)
{
    const char *spellings[] = {address_key(address), address_text(address)};

    for (size_t i = 0; i < G_N_ELEMENTS(spellings); i++) {
        g_autoptr(Address) again = address_parse(spellings[i], &fuzz_error);

        FUZZ_MUST(again != NULL);
        g_assert_cmpstr(address_key(again), ==, address_key(address));
    }
}

/* Whatever its text, a field that we write is one field. */
static void check_is_one_field(const Field *field)
{
    Slice rest = field->raw;
    g_autoptr(Header) header = header_parse(&rest, &fuzz_error);

    if (error_is(fuzz_error, ERROR_LIMIT)) { /* encoding makes a field longer */
        g_clear_error(&fuzz_error);
        return;
    }
    FUZZ_MUST(header != NULL);
    g_assert_cmpuint(header_count(header), ==, 1);
    g_assert_cmpuint(rest.len, ==, 0);
}

static void check_field(const Field *field)
{
    g_autofree char *value = field_unfold(field);
    g_autofree char *text = g_strstrip(encoded_words_decode(field));
    g_autoptr(Field) encoded = encoded_words_encode("Subject", text);
    g_autofree char *decoded = encoded_words_decode(encoded);
    g_autoptr(Field) seven_bit = field_encode(field);
    g_autoptr(Address) address = address_parse(value, &fuzz_error);

    if (fuzz_try(address != NULL))
        check_address(address);
    g_assert_cmpstr(decoded, ==, text);
    g_assert_true(field_is_7bit(seven_bit));
    check_is_one_field(seven_bit);
    check_is_one_field(encoded);
    fuzz_check_printable(text_printable(field->value, 100));
    fuzz_check_printable(text_ascii(field->value, 100));
}

/* Any field's value as a subject: a tag goes before its bytes, and is found there again. */
static void check_tagging(const Field *field, const char *tag)
{
    g_autoptr(Header) header = header_new();
    g_autoptr(Field) subject = field_new("Subject", field->value);

    header_add(header, subject);
    subject_add_tag(header, tag);
    check_is_one_field(header_at(header, 0));
    g_assert_true(lines_are_blank(subject->value)
                  || slice_ends_with(header_at(header, 0)->value, subject->value));
    g_assert_true(subject_remove_tag(header, tag));
    check_is_one_field(header_at(header, 0));
}

static void check_annotations(Header *header)
{
    annotations_remove(settings(), header, NULL);
    g_assert_cmpuint(annotation_tags(settings(), header), ==, 0);
    for (size_t i = 0; i < header_count(header); i++) {
        g_assert_false(annotation_is(settings(), header_at(header, i)));
        check_is_one_field(header_at(header, i));
    }
    subject_add_tag(header, settings()->failure_tag);
    g_assert_true(subject_remove_tag(header, settings()->failure_tag));
}

/* The field Fuzz-Key is the TXT record, and its leading blank the length of the first string. */
static void check_challenge(const Header *header, Slice body, const Address *author)
{
    static char *const resolvers[] = {(char *)"127.0.0.1", NULL};
    static const char *const fields[] = {"From", NULL};
    const Field *key = header_find(header, "Fuzz-Key");
    g_autoptr(Entity) message = entity_new(header_copy(header), body_new());
    g_auto(ChallengeMail) mail = {0};

    body_add_copy(message->body, body);
    stand_in_reply = key != NULL ? key->value : SLICE_NONE;
    fuzz_try(dkim_verify(message, &(DkimDemand){address_domain(author), fields, resolvers},
                         &fuzz_error));
    if (!challenge_mail_is_likely(header)
        || !fuzz_try(challenge_mail_read(header, author, &mail, &fuzz_error)))
        return;

    g_autoptr(Body) text = challenge_mail_write_response(&mail, author, "digest");
    g_autoptr(GBytes) flat = body_flatten(text, NULL);
    g_autoptr(Entity) response = entity_parse(flat, NULL);

    g_assert_cmpuint(header_count(response->header), ==, *mail.message_id != '\0' ? 10 : 8);
}

void fuzz_one(GBytes *input)
{
    Slice rest = slice_of_bytes(input);
    g_autoptr(Header) header = header_parse(&rest, &fuzz_error);

    if (!fuzz_try(header != NULL))
        return;

    g_autoptr(GPtrArray) addresses = address_list_new();
    g_autoptr(Address) author = mailboxes_author(header, &fuzz_error);

    if (fuzz_try(author != NULL)) {
        check_address(author);
        fuzz_smimea(author, SLICE_NONE);
        check_challenge(header, rest, author);
    }
    mailboxes_collect(header, "To", addresses);
    for (size_t i = 0; i < addresses->len; i++)
        check_address(addresses->pdata[i]);
    for (size_t i = 0; i < header_count(header); i++) {
        check_field(header_at(header, i));
        check_tagging(header_at(header, i), i % 2 == 0 ? "[encrypt]" : "[geprüft]");
    }
    g_assert_false(date_matches_signing_time(header, 0)
                   && date_matches_signing_time(header, SECONDS_PER_DAY));
    check_annotations(header);
}
