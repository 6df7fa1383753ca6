/* Sending edits through libmilter. */
#include "milter/edits.h"

#include "milter/header_edits.h"
#include "smime/base/mapping.h"

#define FIELD_LEN_MAX  60000 /* Postfix cuts off the rest */
#define PAST_THE_END   (1 << 30)
#define FIELD_NEXT_HOP "X-Sealwax-Next-Hop"

struct MessageEdits {
    GArray *header;   /* of HeaderEdit */
    const Body *body; /* NULL if it stays */
};

MessageEdits *edits_new(const Entity *before, const Entity *after, GError **error)
{
    g_autoptr(MessageEdits) edits = g_new(MessageEdits, 1);

    edits->header = header_edits_diff(before->header, after->header);
    edits->body = after->body != before->body ? after->body : NULL;
    for (size_t i = 0; i < edits->header->len; i++) {
        const HeaderEdit *edit = &g_array_index(edits->header, HeaderEdit, i);

        if (edit->kind != EDIT_DELETE && edit->field->raw.len > FIELD_LEN_MAX)
            return fail_null(error, ERROR_LIMIT, "the %.80s field is over %d bytes",
                             edit->field->name, FIELD_LEN_MAX);
    }
    return g_steal_pointer(&edits);
}

void edits_free(MessageEdits *edits)
{
    g_array_unref(edits->header);
    g_free(edits);
}

static bool check_result(int result, const char *what, GError **error)
{
    return result == MI_SUCCESS
        || fail(error, ERROR_SYSTEM, "cannot %s: the MTA has disconnected or does not read", what);
}

/* The protocol folds with a bare LF, and cannot carry a NUL. */
static char *protocol_value(Slice value)
{
    GString *text = g_string_sized_new(value.len);

    for (size_t i = 0; i < value.len; i++)
        if (!slice_starts_with(slice_skip(value, i), SLICE_LITERAL("\r\n")))
            g_string_append_c(text, (char)(value.data[i] != 0 ? value.data[i] : ' '));
    return g_string_free(text, false);
}

/*
 * Sendmail puts an "added" field before others of its name, which would reverse their order. So
 * smfi_addheader() is used only for fields that must replace those that Sendmail supplies itself.
 */
static int send_header_edit(SMFICTX *context, const HeaderEdit *edit)
{
    static const char *const supplied[] = {"Date", "From", "Message-ID", NULL};
    char *name = (char *)edit->field->name;
    g_autofree char *value = edit->kind != EDIT_DELETE ? protocol_value(edit->field->value) : NULL;

    if (edit->kind == EDIT_PREPEND)
        return smfi_insheader(context, 0, name, value);
    if (edit->kind == EDIT_APPEND && field_is_among(edit->field, supplied))
        return smfi_addheader(context, name, value);
    if (edit->kind == EDIT_APPEND)
        return smfi_insheader(context, PAST_THE_END, name, value);
    return smfi_chgheader(context, name, edit->occurrence, value);
}

/* Each call to libmilter is a packet that wakes the MTA, so every one but the last is full. */
typedef struct {
    SMFICTX *context;
    size_t len;
    uint8_t data[MILTER_CHUNK_SIZE];
} BodyChunk;

static bool send_packet(SMFICTX *context, Slice packet, GError **error)
{
    return check_result(smfi_replacebody(context, (uint8_t *)packet.data, (int)packet.len),
                        "replace the body", error);
}

static bool send_chunk(BodyChunk *chunk, GError **error)
{
    size_t len = chunk->len;

    chunk->len = 0;
    return send_packet(chunk->context, SLICE(chunk->data, len), error);
}

/* `part` must fit in the rest of the chunk. A part that is a whole packet is not copied. */
static bool send_part(BodyChunk *chunk, Slice part, GError **error)
{
    if (part.len == sizeof(chunk->data))
        return send_packet(chunk->context, part, error);
    memcpy(chunk->data + chunk->len, part.data, part.len);
    chunk->len += part.len;
    return chunk->len < sizeof(chunk->data) || send_chunk(chunk, error);
}

static bool send_piece(BodyChunk *chunk, Slice piece, GError **error)
{
    const uint8_t *mark = piece.data;

    while (piece.len > 0) {
        Slice part = slice_head(piece, sizeof(chunk->data) - chunk->len);

        if (!send_part(chunk, part, error))
            return false;
        piece = slice_skip(piece, part.len);
        mapping_evict_behind(&mark, piece.data);
    }
    return true;
}

static bool send_body(SMFICTX *context, const Body *body, GError **error)
{
    g_autofree BodyChunk *chunk = g_new(BodyChunk, 1);

    chunk->context = context;
    chunk->len = 0;
    for (size_t i = 0; body_piece(body, i).len > 0; i++)
        if (!send_piece(chunk, body_piece(body, i), error))
            return false;

    /* Only an empty packet says that the body is empty. */
    return (chunk->len == 0 && body_size(body) > 0) || send_chunk(chunk, error);
}

bool edits_send(SMFICTX *context, const MessageEdits *edits, GError **error)
{
    for (size_t i = 0; i < edits->header->len; i++)
        if (!check_result(send_header_edit(context, &g_array_index(edits->header, HeaderEdit, i)),
                          "edit the header", error))
            return false;
    return edits->body == NULL || send_body(context, edits->body, error);
}

bool edits_remove_recipients(SMFICTX *context, char *const *recipients, GError **error)
{
    for (; *recipients != NULL; recipients++)
        if (!check_result(smfi_delrcpt(context, *recipients), "remove a recipient", error))
            return false;
    return true;
}

bool edits_add_recipient(SMFICTX *context, char *recipient, GError **error)
{
    return check_result(smfi_addrcpt(context, recipient), "add a recipient", error);
}

bool edits_set_sender_parameter(SMFICTX *context, char *sender, const char *parameter,
                                GError **error)
{
    return check_result(smfi_chgfrom(context, sender, (char *)parameter), "change the sender",
                        error);
}

bool edits_ask_for_next_hop(SMFICTX *context, const char *next_hop, GError **error)
{
    g_autofree char *value = g_strconcat(" ", next_hop, NULL);

    return check_result(smfi_insheader(context, 0, (char *)FIELD_NEXT_HOP, value),
                        "edit the header", error)
        && check_result(smfi_chgheader(context, (char *)FIELD_NEXT_HOP, 1, NULL), "edit the header",
                        error);
}

bool edits_quarantine(SMFICTX *context, char *reason, GError **error)
{
    return check_result(smfi_quarantine(context, reason), "quarantine the message", error);
}

bool edits_check_connection(SMFICTX *context, GError **error)
{
    return check_result(smfi_progress(context), "finish the message", error);
}
