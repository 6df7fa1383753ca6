/* Importing from a saved message: its S/MIME parts (RFC 8551), or else its attachments. */
#include "smime/import/context.h"
#include "smime/mime/part.h"

static bool read_any_part(MimePart *part, void *context, GError **error)
{
    g_autoptr(GBytes) content = part_decode(part, error);

    return content != NULL && import_file(context, content, error);
}

static bool read_smime_part(MimePart *part, void *context, GError **error)
{
    return content_smime_form(part->original) == SMIME_NONE || read_any_part(part, context, error);
}

static bool read_parts(ImportContext *context, const Entity *message, PartVisit *visit,
                       GError **error)
{
    g_autoptr(MimePart) root = part_open_root(message, error);

    context->depth++;

    bool ok = root != NULL && part_visit_leaves(root, visit, context, error);

    context->depth--;
    return ok;
}

bool import_mail(ImportContext *context, GBytes *file, GError **error)
{
    g_autoptr(Entity) message = entity_parse_saved(file, NULL);
    size_t before = context->found;

    if (message == NULL || header_find(message->header, "Content-Type") == NULL)
        return true;
    if (context->depth >= IMPORT_DEPTH_MAX)
        return fail(error, ERROR_LIMIT, "messages are nested more than %d deep", IMPORT_DEPTH_MAX);
    context->other_kind = "a message without certificates";
    return read_parts(context, message, read_smime_part, error)
        && (context->found > before || read_parts(context, message, read_any_part, error));
}
