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

static bool read_parts(MailPass pass, const Entity *message, GError **error)
{
    g_autoptr(MimePart) root = part_open_root(message, error);

    return root != NULL && part_visit_leaves(root, read_part, &pass, error);
}

static bool read_message(ImportContext *context, const void *message, GError **error)
{
    size_t before = context->found;

    context->other_kind = "a message without certificates";
    return read_parts((MailPass){context, .smime = true}, message, error)
        && (context->found > before
            || read_parts((MailPass){context, .smime = false}, message, error));
}

bool import_mail(ImportContext *context, GBytes *file, GError **error)
{
    g_autoptr(Entity) message = entity_parse_saved(file, NULL);

    return message == NULL || header_find(message->header, "Content-Type") == NULL
        || import_nested(context, read_message, message, error);
}
