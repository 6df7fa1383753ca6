/* Importing from a saved message: its S/MIME parts (RFC 8551), or else its attachments. */
#include "smime/import/context.h"
#include "smime/mime/part.h"

typedef struct {
    ImportContext *context;
    bool smime; /* which parts this pass reads */
    size_t number;
} MailPass;

static bool read_content(ImportContext *context, const void *part, GError **error)
{
    g_autoptr(GBytes) content = part_decode(part, error);

    return content != NULL && import_file(context, content, error);
}

static bool read_part(MimePart *part, void *context, GError **error)
{
    MailPass *pass = context;

    pass->number++;
    if ((content_smime_form(part->original) != SMIME_NONE) != pass->smime)
        return true;

    g_autofree char *name = part != part->root ? g_strdup_printf("part %zu", pass->number) : NULL;

    return import_entry(pass->context, name, read_content, part, error);
}

/* Reading it too could add an anchor that was not meant, or bind another holder's certificate. */
static bool note_attachment(MimePart *part, void *context, GError **error)
{
    g_autofree char *name = content_file_name(part->original);
    g_autoptr(GError) cause = NULL;

    if (name == NULL || content_smime_form(part->original) != SMIME_NONE
        || !g_regex_match_simple("\\.(cer|crt|crl|der|pem|p7b|p12|pfx|sst|jks|vcf|ldif|zip)$", name,
                                 G_REGEX_CASELESS | G_REGEX_RAW, 0))
        return true;
    error_set(
        &cause, ERROR_NOT_FOUND,
        "of signed mail only the signature is read; save this attachment, and name that file");
    return import_skip(context, name, &cause, error);
}

static bool read_parts(MailPass pass, const Entity *message, GError **error)
{
    g_autoptr(MimePart) root = part_open_root(message, error);

    return root != NULL && part_visit_leaves(root, read_part, &pass, error);
}

static bool read_message(ImportContext *context, const void *message, GError **error)
{
    size_t before = context->found;

    context->other_kind = "a message without certificates";
    if (!read_parts((MailPass){context, .smime = true}, message, error))
        return false;
    if (context->found == before)
        return read_parts((MailPass){context, .smime = false}, message, error);

    g_autoptr(MimePart) root = part_open_root(message, error);

    return root != NULL && part_visit_leaves(root, note_attachment, context, error);
}

static bool read_saved(ImportContext *context, const void *file, GError **error)
{
    g_autoptr(Entity) message = entity_parse_saved((GBytes *)file, NULL);

    return message == NULL || header_find(message->header, "Content-Type") == NULL
        || import_nested(context, read_message, message, error);
}

/* RFC 4155. A line of text may start with "From " too, but it rarely has a time of day. */
static bool is_mbox_line(Slice text)
{
    Slice line =
        slice_starts_with(text, SLICE_LITERAL("From ")) ? slice_take_line(&text) : SLICE_NONE;

    for (size_t i = 1; i + 3 < line.len; i++)
        if (line.data[i] == ':' && line.data[i + 3] == ':' && g_ascii_isdigit(line.data[i - 1]))
            return true;
    return false;
}

static Slice take_message(Slice *mbox)
{
    Slice all = *mbox;

    do
        slice_take_line(mbox);
    while (mbox->len > 0 && !is_mbox_line(*mbox));
    return slice_head(all, all.len - mbox->len);
}

bool import_mail(ImportContext *context, GBytes *file, GError **error)
{
    Slice rest = slice_of_bytes(file);

    if (!is_mbox_line(rest))
        return read_saved(context, file, error);
    for (size_t number = 1; rest.len > 0; number++) {
        g_autoptr(GBytes) message = slice_share(take_message(&rest), file);
        g_autofree char *name =
            number > 1 || rest.len > 0 ? g_strdup_printf("message %zu", number) : NULL;

        /* The limit on envelopes is for each message of the file that was named. */
        if (context->depth == 0)
            context->envelopes = 0;
        if (!import_entry(context, name, read_saved, message, error))
            return false;
    }
    return true;
}
