/* What may surround a signature. RFC 1847 section 2.1, RFC 2046 section 5.1.1, RFC 8551 3.5. */
#include "smime/mime/framing.h"

#include "smime/mime/lines.h"
#include "smime/mime/multipart.h"
#include "smime/mime/transfer.h"

#define PREAMBLE_LEN_MAX 512 /* room for "This is a signed message" in several languages */

/* Comments may surround the name. Of RFC 2231's numbered pieces only the first is counted. */
static bool is_boundary_parameter(const char *word)
{
    const char *after = word + strlen("boundary");

    after += *after == '*';
    return (word[-1] == ';' || word[-1] == ')')
        && (*after == '=' || *after == '(' || (after[-1] == '*' && *after == '0'));
}

/*
 * With two boundary parameters, a mail client might show other parts than were verified. This does
 * not use tokens.h: a careless parser finds the name inside comments and quoted strings too, so it
 * counts there as well.
 */
static bool has_several_boundaries(const Header *header)
{
    g_autofree char *value = header_get(header, "Content-Type");
    g_autoptr(GString) without_spaces = g_string_new(" ");
    size_t count = 0;

    for (const char *p = value; *p != '\0'; p++)
        if (!g_ascii_isspace(*p))
            g_string_append_c(without_spaces, g_ascii_tolower(*p));
    for (const char *word = without_spaces->str; (word = strstr(word + 1, "boundary")) != NULL;)
        count += is_boundary_parameter(word);
    return count > 1;
}

static bool has_delimiter_line(Slice text)
{
    return slice_starts_with(text, SLICE_LITERAL("--"))
        || slice_find(text, SLICE_LITERAL("\n--"), NULL)
        || slice_find(text, SLICE_LITERAL("\r--"), NULL);
}

static bool check_encoding(const Header *header, Slice body, GError **error)
{
    return transfer_of(header) != TRANSFER_BASE64 || transfer_is_pure_base64(body)
        || fail(error, ERROR_MALFORMED, "there is other text in or after the encoded S/MIME data");
}

static bool check_signature_part(Slice part, GError **error)
{
    Slice body = part;
    g_autoptr(Header) header = header_parse(&body, error);

    if (header == NULL)
        return false;
    if (content_is_ambiguous(header) || content_smime_form(header) != SMIME_SIGNATURE)
        return fail(error, ERROR_MALFORMED,
                    "the second part of multipart/signed is not labelled as a signature");
    if (has_delimiter_line(part))
        return fail(error, ERROR_MALFORMED, "the signature part seems to hide a further part");
    return check_encoding(header, body, error);
}

static bool check_multipart(const Header *header, Slice body, GError **error)
{
    if (has_several_boundaries(header))
        return fail(error, ERROR_MALFORMED, "multipart/signed names more than one boundary");
    if (!transfer_is_identity(transfer_of(header)))
        return fail(error, ERROR_MALFORMED, "multipart/signed has a transfer encoding");

    g_autoptr(ContentType) type = content_type_of(header);
    g_autoptr(Multipart) multipart = multipart_split(body, type, error);

    if (multipart == NULL)
        return false;
    if (multipart->count < 2)
        return fail(error, ERROR_MALFORMED, "multipart/signed has no signature part");
    if (multipart->count > 2)
        return fail(error, ERROR_MALFORMED,
                    "multipart/signed has a third part, which the signature does not cover");
    if (multipart->preamble.len > PREAMBLE_LEN_MAX || has_delimiter_line(multipart->preamble))
        return fail(error, ERROR_MALFORMED, "there is unsigned content before the signed part");
    if (!lines_are_blank(multipart->epilogue))
        return fail(error, ERROR_MALFORMED, "there is unsigned text after the signature");
    return check_signature_part(multipart->parts[1], error);
}

bool framing_check(const Entity *entity, GError **error)
{
    if (content_is_ambiguous(entity->header))
        return fail(error, ERROR_MALFORMED,
                    "there are several Content-Type or Content-Transfer-Encoding fields");

    g_autoptr(GBytes) body = body_flatten(entity->body, error);

    if (body == NULL)
        return false;
    return content_smime_form(entity->header) == SMIME_MULTIPART
        ? check_multipart(entity->header, slice_of_bytes(body), error)
        : check_encoding(entity->header, slice_of_bytes(body), error);
}
