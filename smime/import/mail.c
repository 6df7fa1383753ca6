/* A saved message: the certificates in its signature, or else those attached. RFC 8551. */
#include "smime/import/context.h"
#include "smime/mime/part.h"

static bool read_any_part(Part *part, void *reading, GError **error)
{
    g_autoptr(GBytes) content = part_decode(part, error);

    return content != NULL && import_file(reading, content, error);
}

static bool read_smime_part(Part *part, void *reading, GError **error)
{
    return content_smime_form(part->original) == SMIME_NONE || read_any_part(part, reading, error);
}

static bool read_parts(ImportContext *reading, const Entity *message, PartVisit *visit,
                       GError **error)
{
    g_autoptr(Part) root = part_open_root(message, error);

    reading->depth++;

    bool ok = root != NULL && part_visit_leaves(root, visit, reading, error);

    reading->depth--;
    return ok;
}

bool import_mail(ImportContext *reading, GBytes *file, GError **error)
{
    g_autoptr(Entity) message = entity_parse_saved(file, NULL);
    size_t before = reading->found;

    if (message == NULL || header_find(message->header, "Content-Type") == NULL)
        return true;
    if (reading->depth >= IMPORT_DEPTH_MAX)
        return fail(error, ERROR_LIMIT, "messages are nested more than %d deep", IMPORT_DEPTH_MAX);
    reading->other = "a message without certificates";
    return read_parts(reading, message, read_smime_part, error)
        && (reading->found > before || read_parts(reading, message, read_any_part, error));
}
