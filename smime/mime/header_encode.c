/* Re-encoding header fields as 7-bit text, each by its own syntax. RFC 2047, RFC 2231. */
#include "smime/mime/header_encode.h"

#include "smime/mime/encoded_words.h"
#include "smime/mime/lines.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/parameters.h"
#include "smime/mime/tokens.h"
#include "smime/mime/transfer.h"

#define PARAMETER_LEN_MAX 1000 /* Sendmail cuts a parameter at 1024 */

static const char *const parameter_fields[] = {"Content-Type", "Content-Disposition", NULL};
static const char *const other_mime_fields[] = {"Content-ID", "Content-Transfer-Encoding",
                                                "MIME-Version", NULL};
static const char *const address_fields[] = {
    "From",
    "Sender",
    "Reply-To",
    "To",
    "Cc",
    "Bcc",
    "Resent-From",
    "Resent-To",
    "Resent-Cc",
    "Resent-Sender",
    "Mail-Followup-To",
    "Disposition-Notification-To",
    "Mail-Reply-To",
    NULL,
};

bool field_is_7bit(const Field *field)
{
    return (lines_flaws(field->raw) & FLAWS_NOT_7BIT) == 0;
}

/* Sendmail rewrites a MIME field that has an unclosed quote or comment, or a long parameter. */
typedef struct {
    TokenNesting nesting; /* at the end of the field */
    bool long_parameter;
} MimeFieldSyntax;

static MimeFieldSyntax syntax_of(Slice value)
{
    MimeFieldSyntax syntax = {0};
    size_t start = 0;

    for (size_t i = 0; i < value.len; i++) {
        if (!syntax.nesting.in_escape) {
            syntax.long_parameter = syntax.long_parameter || i - start > PARAMETER_LEN_MAX;
            if (value.data[i] == ';' && !token_nesting_is_open(syntax.nesting))
                start = i;
        }
        token_nesting_advance(&syntax.nesting, value.data[i], DIALECT_SENDMAIL);
    }
    return syntax;
}

static Field *close_field(const Field *field)
{
    g_autofree char *value = field_unfold(field);
    TokenNesting nesting = syntax_of(slice_of_string(value)).nesting;
    g_autofree char *parentheses = g_strnfill(nesting.comment_depth, ')');
    g_autofree char *text = g_strconcat(value, nesting.in_escape ? "\\" : "",
                                        nesting.in_quotes ? "\"" : "", parentheses, NULL);

    return field_new_text(field->name, text);
}

/* NULL unless the field is a list of addresses that has a 7-bit form. */
static Field *encode_addresses(const Field *field)
{
    g_autofree char *text = mailboxes_encode(field);
    g_autoptr(Field) encoded = text != NULL ? field_new_text(field->name, text) : NULL;

    return encoded != NULL && field_is_7bit(encoded) ? g_steal_pointer(&encoded) : NULL;
}

static Field *encode_field(const Field *field)
{
    g_autofree char *unfolded = field_unfold(field);
    g_autoptr(Field) folded = field_new_text(field->name, unfolded);

    if (field_is_7bit(folded))
        return g_steal_pointer(&folded);

    Field *addresses = field_is_among(field, address_fields) ? encode_addresses(field) : NULL;
    g_autofree char *text = addresses == NULL ? encoded_words_decode(field) : NULL;

    return addresses != NULL ? addresses : encoded_words_encode(field->name, text);
}

/* These fields would lose their meaning as encoded words. Their 8-bit text is usually a comment. */
static Field *force_ascii(const Field *field)
{
    TransferEncoding transfer =
        field_is(field, "Content-Transfer-Encoding") ? transfer_of_label(field) : TRANSFER_UNKNOWN;

    if (transfer != TRANSFER_UNKNOWN)
        return field_new_text(field->name, transfer_name(transfer));

    g_autofree char *text = field_unfold(field);

    for (char *c = text; *c != '\0'; c++)
        if ((uint8_t)*c >= 0x80)
            *c = '_';

    g_autoptr(Field) ascii = field_new_text(field->name, text);
    g_autoptr(Field) within_limit = encode_field(ascii);

    return close_field(within_limit);
}

Field *field_encode(const Field *field)
{
    bool has_parameters = field_is_among(field, parameter_fields);
    bool is_mime = has_parameters || field_is_among(field, other_mime_fields);
    MimeFieldSyntax syntax = syntax_of(is_mime ? field->value : SLICE_NONE);
    bool is_open = token_nesting_is_open(syntax.nesting);
    bool is_7bit = field_is_7bit(field);

    if (has_parameters && (!is_7bit || is_open || syntax.long_parameter))
        return parameters_rewrite(field);
    if (!is_7bit)
        return is_mime ? force_ascii(field) : encode_field(field);
    if (is_open)
        return close_field(field);

    /* Postfix removes blanks before the colon. */
    return field->raw.data[strlen(field->name)] == ':' ? field_ref(field)
                                                       : field_new(field->name, field->value);
}

bool field_is_encodable(const Field *field)
{
    if (field_is_7bit(field) || !field_is_among(field, address_fields))
        return true;

    g_autoptr(Field) encoded = encode_addresses(field);

    return encoded != NULL;
}
