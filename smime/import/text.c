/* PEM, as laxly as RFC 7468 section 2 allows, with the encryption headers of RFC 1421. */
#include "smime/base/secret.h"
#include "smime/base/text.h"
#include "smime/import/context.h"

#define BEGIN     SLICE_LITERAL("-----BEGIN")
#define END       SLICE_LITERAL("-----END")
#define DASHES    SLICE_LITERAL("-----")
#define DEK_INFO  SLICE_LITERAL("DEK-Info:")
#define LABEL_MAX 64

/* Labels are often wrong, so beyond this the content decides. */
static bool is_wanted(const char *label)
{
    static const char *const endings[] = {
        "CERTIFICATE", "CRL",    "PRIVATE KEY", "PKCS7",      "SIGNED DATA",
        "CMS",         "PKCS12", "REQUEST",     "PUBLIC KEY",
    };

    for (size_t i = 0; i < G_N_ELEMENTS(endings); i++)
        if (g_str_has_suffix(label, endings[i]))
            return strstr(label, "SSH") == NULL && strstr(label, "ATTRIBUTE") == NULL;
    return false;
}

/* What editors, mail programs and JSON put between the digits. Gives its length. */
static size_t filler_len(Slice text)
{
    uint8_t c = text.data[0];

    if (c == '\\' && text.len > 1 && (text.data[1] == 'n' || text.data[1] == 'r'))
        return 2;
    return c <= ' ' || c >= 0x80 || c == '>' || c == '\\' || c == '=' ? 1 : 0;
}

/* Unlike base64_decode(), it refuses foreign characters, and its result is wiped. */
static GBytes *decode(Slice text)
{
    uint8_t *digits, *data;
    g_autoptr(GBytes) scratch = secret_new(text.len + 3, &digits);
    size_t count = 0;

    for (size_t i = 0; i < text.len;) {
        uint8_t c = text.data[i];
        size_t skipped = 0;

        if (g_ascii_isalnum(c) || c == '+' || c == '/')
            digits[count++] = c;
        else if ((skipped = filler_len(slice_skip(text, i))) == 0)
            return NULL;
        i += MAX(skipped, 1);
    }
    while (count % 4 != 0)
        digits[count++] = '=';

    g_autoptr(GBytes) room = secret_new(count, &data);
    int state = 0;
    unsigned saved = 0;

    return g_bytes_new_from_bytes(
        room, 0, g_base64_decode_step((const char *)digits, count, data, &state, &saved));
}

/* Removes the header lines from `body`, and gives the value of DEK-Info, or NULL. */
static char *take_headers(Slice *body)
{
    char *dek_info = NULL;
    size_t offset;

    while (slice_find(*body, SLICE_LITERAL(":"), &offset)) {
        size_t len = offset;

        while (len < body->len && body->data[len] != '\n' && body->data[len] != '\r')
            len++;
        if (dek_info == NULL && slice_ends_with(slice_head(*body, offset + 1), DEK_INFO))
            dek_info = g_strstrip(slice_to_string(slice_skip(slice_head(*body, len), offset + 1)));
        *body = slice_skip(*body, len);
    }
    return dek_info;
}

static bool read_block(ImportContext *reading, Slice body, GError **error)
{
    g_autofree char *dek_info = take_headers(&body);
    g_autoptr(GBytes) der = decode(body);

    if (der == NULL)
        return fail(error, ERROR_MALFORMED, "the PEM block is damaged: it is not base64");
    if (dek_info == NULL)
        return import_der(reading, slice_of_bytes(der), error);
    if (reading->scope == IMPORT_PUBLIC) {
        reading->found++;
        return true;
    }

    g_autoptr(GBytes) key =
        pbe_decrypt_pem(reading->password, dek_info, slice_of_bytes(der), error);

    return key != NULL && import_der(reading, slice_of_bytes(key), error);
}

/* `rest` starts after BEGIN, and is left after END. */
static bool take_block(ImportContext *reading, Slice *rest, GError **error)
{
    size_t label_len, body_len, unused;

    if (!slice_find(slice_head(*rest, LABEL_MAX), DASHES, &label_len))
        return fail(error, ERROR_MALFORMED, "the PEM block is damaged: its first line is cut");

    g_autofree char *label = g_strstrip(text_ascii(slice_head(*rest, label_len), LABEL_MAX));

    *rest = slice_skip(*rest, label_len + DASHES.len);
    if (!is_wanted(label))
        return true;
    if (!slice_find(*rest, END, &body_len)
        || slice_find(slice_head(*rest, body_len), BEGIN, &unused))
        return fail(error, ERROR_MALFORMED, "the PEM block is damaged: it has no END line");

    Slice body = slice_head(*rest, body_len);

    *rest = slice_skip(*rest, body_len + END.len);
    return read_block(reading, body, error);
}

static bool read_bare_base64(ImportContext *reading, Slice text, GError **error)
{
    g_autoptr(GBytes) der = decode(text);

    return !import_looks_like_der(slice_of_bytes(der)) || import_file(reading, der, error);
}

static size_t count_lines(Slice text)
{
    size_t count = 0;

    for (; text.len > 0; count++)
        slice_take_line(&text);
    return count;
}

bool import_text(ImportContext *reading, Slice text, GError **error)
{
    Slice rest = text;
    size_t offset;

    while (slice_find(rest, BEGIN, &offset)) {
        rest = slice_skip(rest, offset + BEGIN.len);

        Slice before = slice_head(text, text.len - rest.len);

        if (!take_block(reading, &rest, error)) {
            g_prefix_error(error, "line %zu: ", count_lines(before));
            return false;
        }
    }
    return rest.len < text.len || text.len == 0 || read_bare_base64(reading, text, error);
}
