/* RFC 8823 sections 3.1 and 3.2. */
#include "pki/acme/challenge_mail.h"

#include "pki/acme/jws.h"
#include "smime/mime/encoded_words.h"
#include "smime/mime/mailboxes.h"

#include <gmime/gmime.h>

#define LABEL           "ACME:"
#define TOKEN_BYTES_MIN 16
#define TOKEN_LEN_MAX   900 /* so that the response's Subject fits on a line */
#define WORD_START_MAX  64  /* an encoded word up to its first character */

const char *const challenge_mail_signed_fields[] = {"From",
                                                    "Sender",
                                                    "Reply-To",
                                                    "To",
                                                    "CC",
                                                    "Subject",
                                                    "Date",
                                                    "In-Reply-To",
                                                    "References",
                                                    "Message-ID",
                                                    "Auto-Submitted",
                                                    "Content-Type",
                                                    "Content-Transfer-Encoding",
                                                    NULL};

void challenge_mail_clear(ChallengeMail *mail)
{
    address_unref(mail->from);
    address_unref(mail->reply_to);
    g_free(mail->token);
    g_free(mail->message_id);
}

/* An "A" starts as A or =41 in a Q word, and as Q in a B word. */
static bool starts_with_encoded_label(Slice text)
{
    unsigned marks = 0;

    for (size_t i = 0; i + 1 < MIN(text.len, WORD_START_MAX); i++)
        if (text.data[i] == '?' && ++marks == 3)
            return text.data[i + 1] == 'A' || text.data[i + 1] == 'Q'
                || slice_starts_with(slice_skip(text, i + 1), SLICE_LITERAL("=41"));
    return false;
}

bool challenge_mail_is_likely(const Header *header)
{
    const Field *subject = header_find(header, "Subject");
    Slice text = subject != NULL ? slice_trim(subject->value) : SLICE_NONE;

    return slice_starts_with(text, SLICE_LITERAL(LABEL))
        || (slice_starts_with(text, SLICE_LITERAL("=?")) && starts_with_encoded_label(text));
}

static bool matches(const Header *header, const char *name, const char *pattern)
{
    g_autofree char *text = header_get(header, name);

    return text != NULL && g_regex_match_simple(pattern, text, G_REGEX_CASELESS | G_REGEX_RAW, 0);
}

static char *read_token(const Header *header)
{
    const Field *subject = header_find(header, "Subject");

    if (subject == NULL
        || matches(header, "Subject", "=\\?(?!(utf-8|us-ascii)[*?])[^?\\s]+\\?[bq]\\?"))
        return NULL;

    g_autofree char *text = encoded_words_decode(subject);

    if (!g_str_has_prefix(text, LABEL) || !g_ascii_isspace(text[strlen(LABEL)]))
        return NULL;

    g_auto(GStrv) pieces = g_strsplit_set(text + strlen(LABEL), " \t", -1);
    g_autofree char *token = g_strjoinv("", pieces);

    return base64url_is_valid(token, TOKEN_BYTES_MIN) && strlen(token) <= TOKEN_LEN_MAX
        ? g_steal_pointer(&token)
        : NULL;
}

static Address *read_one_address(const Header *header, const char *name)
{
    g_autoptr(GPtrArray) list = address_list_new();

    mailboxes_collect(header, name, list);
    return list->len == 1 ? address_ref(list->pdata[0]) : NULL;
}

static Timestamp read_date(const Header *header)
{
    g_autofree char *text = header_get(header, "Date");
    g_autoptr(GDateTime) date = text != NULL ? g_mime_utils_header_decode_date(text) : NULL;

    return date != NULL ? g_date_time_to_unix(date) : 0;
}

/* DKIM covers the last field of a name, so one that an attacker puts above it would be unsigned. */
static bool check_fields(const Header *header, GError **error)
{
    for (const char *const *name = challenge_mail_signed_fields; *name != NULL; name++) {
        const Field *field = header_find(header, *name);

        if (header_count_named(header, *name) > 1
            || (field != NULL && field->raw.len > HEADER_PARSED_MAX))
            return fail(error, ERROR_MALFORMED, "its %s is repeated or too long", *name);
    }
    return matches(header, "Auto-Submitted", "^auto-generated\\s*($|[;(])")
        || fail(error, ERROR_MALFORMED, "it lacks Auto-Submitted: auto-generated");
}

bool challenge_mail_read(const Header *header, const Address *recipient, ChallengeMail *mail,
                         GError **error)
{
    if (!check_fields(header, error))
        return false;

    g_autoptr(Address) to = read_one_address(header, "To");

    mail->from = mailboxes_author(header, NULL);
    mail->reply_to =
        read_one_address(header, header_find(header, "Reply-To") != NULL ? "Reply-To" : "From");
    mail->token = read_token(header);
    mail->date = read_date(header);
    mail->message_id = matches(header, "Message-ID", "^<[!-;=?-~]{1,900}>$")
        ? header_get(header, "Message-ID")
        : g_strdup("");
    if (mail->token == NULL)
        return fail(error, ERROR_MALFORMED, "its Subject has no token of at least 128 bits");
    if (to == NULL || !address_equal(to, recipient))
        return fail(error, ERROR_MALFORMED, "its To is not its recipient");
    return (mail->from != NULL && mail->reply_to != NULL)
        || fail(error, ERROR_MALFORMED, "its From or Reply-To is not one address");
}

Body *challenge_mail_write_response(const ChallengeMail *mail, const Address *author,
                                    const char *digest)
{
    g_autoptr(GDateTime) now = g_date_time_new_now_utc();
    g_autofree char *date = g_mime_utils_header_format_date(now);
    g_autofree char *unique = g_uuid_string_random();
    Body *text = body_new();

    body_add_printf(text, "Date: %s\r\nMessage-ID: <%s@%s>\r\nFrom: %s\r\nTo: %s\r\n", date, unique,
                    address_domain(author), address_text(author), address_text(mail->reply_to));
    if (*mail->message_id != '\0')
        body_add_printf(text, "In-Reply-To: %s\r\nReferences: %s\r\n", mail->message_id,
                        mail->message_id);
    body_add_printf(text,
                    "Subject: Re: " LABEL " %s\r\nMIME-Version: 1.0\r\n"
                    "Content-Type: text/plain\r\nContent-Transfer-Encoding: 7bit\r\n\r\n"
                    "-----BEGIN ACME RESPONSE-----\r\n%s\r\n-----END ACME RESPONSE-----\r\n",
                    mail->token, digest);
    return text;
}
