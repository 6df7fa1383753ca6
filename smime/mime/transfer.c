/* Decoding transfer encodings, RFC 2045 section 6. GMime decodes quoted-printable. */
#include "smime/mime/transfer.h"

#include "smime/base/base64.h"
#include "smime/base/mapping.h"
#include "smime/base/spool.h"
#include "smime/mime/lines.h"
#include "smime/mime/tokens.h"

#include <gmime/gmime.h>

static const char *const names[] = {
    [TRANSFER_7BIT] = "7bit",     [TRANSFER_8BIT] = "8bit",
    [TRANSFER_BINARY] = "binary", [TRANSFER_QUOTED_PRINTABLE] = "quoted-printable",
    [TRANSFER_BASE64] = "base64",
};

static size_t leading_cfws_len(Slice text)
{
    size_t len = 0;

    for (Token token; token_is_cfws(token = token_take_as(&text, DIALECT_FLAT_COMMENTS));)
        len += token.text.len;
    return len;
}

TransferEncoding transfer_of_label(const Field *label)
{
    /* Read the field as field_encode() will write it, with blanks for control characters. */
    g_autofree char *unfolded = field_unfold(label);
    g_autoptr(Field) plain = field_new_text(label->name, unfolded);
    g_autofree char *text = field_unfold(plain);
    char *word = text + leading_cfws_len(slice_of_string(text));

    word += *word == '"';
    word[strcspn(word, " \t(;\"")] = '\0';
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
        if (g_ascii_strcasecmp(word, names[i]) == 0)
            return (TransferEncoding)i;
    return *word == '\0' ? TRANSFER_7BIT : TRANSFER_UNKNOWN;
}

TransferEncoding transfer_of(const Header *header)
{
    const Field *label = header_find(header, "Content-Transfer-Encoding");

    return label != NULL ? transfer_of_label(label) : TRANSFER_7BIT;
}

const char *transfer_name(TransferEncoding transfer)
{
    return names[transfer];
}

bool transfer_is_identity(TransferEncoding transfer)
{
    return transfer <= TRANSFER_BINARY;
}

typedef struct {
    Spool *spool;
    int state;
    guint32 saved;
    uint8_t *output;
} QpDecoder;

static bool decode_quoted_printable_piece(void *context, Slice piece, GError **error)
{
    QpDecoder *decoder = context;
    size_t len = g_mime_encoding_quoted_decode_step(piece.data, piece.len, decoder->output,
                                                    &decoder->state, &decoder->saved);

    return spool_write(decoder->spool, SLICE(decoder->output, len), error);
}

static GBytes *decode_quoted_printable(Slice text, GError **error)
{
    g_autoptr(Spool) spool = spool_new();
    g_autofree uint8_t *output = g_malloc(SINK_PIECE_MAX + 2); /* and an escape held back */
    QpDecoder decoder = {.spool = spool, .output = output};

    if (!lines_write_canonical(text, (Sink){decode_quoted_printable_piece, &decoder}, error))
        return NULL;
    return spool_finish(spool, error);
}

GBytes *transfer_decode_bytes(TransferEncoding transfer, GBytes *body, GError **error)
{
    if (transfer == TRANSFER_BASE64)
        return base64_decode(slice_of_bytes(body), error);
    if (transfer == TRANSFER_QUOTED_PRINTABLE)
        return decode_quoted_printable(slice_of_bytes(body), error);
    return g_bytes_ref(body);
}

GBytes *transfer_decode(const Entity *entity, GError **error)
{
    g_autoptr(GBytes) body = body_flatten(entity->body, error);

    return body != NULL ? transfer_decode_bytes(transfer_of(entity->header), body, error) : NULL;
}

bool transfer_is_pure_base64(Slice text)
{
    const uint8_t *mark = text.data;
    unsigned padding = 0;
    bool after_blank = false;

    for (size_t i = 0; i < text.len; i++) {
        uint8_t c = text.data[i];

        if (c == '\n')
            mapping_evict_behind(&mark, text.data + i);
        if (g_ascii_isspace(c))
            after_blank = c != '\n';
        else if (c == '=')
            padding++;
        else if (after_blank || padding > 0 || !(g_ascii_isalnum(c) || c == '+' || c == '/'))
            return false;
    }
    return padding <= 2;
}
