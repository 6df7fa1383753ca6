/* The message that a delivery report returns, RFC 6522 section 3. */
#include "policy/outbound/context.h"
#include "smime/mime/lines.h"
#include "smime/mime/part.h"

#define RETURNED_PART 2

/* The subject may have been inside the encryption: RFC 9788. */
static void keep_identifying_fields(Header *header)
{
    static const char *const names[] = {"Date", "From", "To", "Message-ID", NULL};

    for (size_t i = header_count(header); i-- > 0;)
        if (!field_is_among(header_at(header, i), names))
            header_remove_at(header, i);
}

static bool has_8bit(const Header *header)
{
    for (size_t i = 0; i < header_count(header); i++)
        if ((lines_flaws(header_at(header, i)->raw) & FLAW_8BIT) != 0)
            return true;
    return false;
}

static Body *replace_part(const MimePart *root, Slice part, const Header *returned, GError **error)
{
    g_autoptr(BodyRewrite) rewrite = rewrite_new(root->source);
    g_autoptr(Body) text = body_new();
    size_t start = (size_t)(part.data - root->body.data);

    body_add_printf(text, "Content-Type: %s\r\n\r\n",
                    has_8bit(returned) ? "message/global-headers\r\nContent-Transfer-Encoding: 8bit"
                                       : "text/rfc822-headers");
    header_write(returned, text);
    rewrite_copy(rewrite, slice_head(root->body, start));
    if (!body_write(text, rewrite_sink(rewrite), error))
        return NULL;
    rewrite_copy(rewrite, slice_skip(root->body, start + part.len));
    return rewrite_finish(rewrite, error);
}

static Header *read_returned_header(const MimePart *root, Slice text, GError **error)
{
    g_autoptr(MimePart) part = part_open(root, RETURNED_PART, text, error);
    g_autoptr(GBytes) content = part != NULL ? part_decode(part, error) : NULL;
    Slice rest = slice_of_bytes(content);

    return content != NULL ? header_parse(&rest, error) : NULL;
}

static bool reduce_part(OutboundContext *context, const MimePart *root, Slice part, GError **error)
{
    g_autoptr(Header) returned = read_returned_header(root, part, error);

    if (returned == NULL)
        return false;
    if (annotations_say_decrypted(returned) && outbound_has_external_recipient(context))
        keep_identifying_fields(returned);
    else if (header_find(returned, FIELD_TICKET) != NULL)
        header_remove(returned, FIELD_TICKET);
    else
        return true;

    Body *body = replace_part(root, part, returned, error);

    if (body == NULL)
        return false;
    body_unref(context->message->body);
    context->message->body = body;
    outcome_set_log_field(context->outcome, "returned", "header only");
    return true;
}

bool outbound_reduce_returned(OutboundContext *context, GError **error)
{
    if (!context->is_report)
        return true;

    g_autoptr(GError) cause = NULL;
    g_autoptr(MimePart) root = part_open_root(context->message, &cause);
    g_autoptr(Multipart) parts = root != NULL ? part_split(root, &cause) : NULL;

    if (parts != NULL && parts->count > RETURNED_PART)
        reduce_part(context, root, parts->parts[RETURNED_PART], &cause);
    return cause == NULL || !error_is_ours(cause) || error_pass(error, &cause);
}
