/* The search for encrypted parts, within the limits of one MIME tree. */
#include "smime/mime/smime_parts.h"

#include "smime/mime/classify.h"
#include "smime/mime/part.h"
#include "smime/mime/surplus.h"
#include "smime/mime/tnef.h"
#include "smime/mime/unwrap.h"

/* Against denial of service: each level of encoding around a part costs a pass over all of it. */
#define DECODINGS_MAX 6

/* Against a decompression bomb, only so many parts may be decompressed, each up to this size. */
#define DECOMPRESSED_PARTS_MAX 8
#define DECOMPRESSED_MAX       ((size_t)1024 * 1024)

typedef struct {
    SmimeParts *found;
    size_t opened;
    unsigned decodings; /* around the current part */
} CiphertextSearch;

static bool search_part(CiphertextSearch *search, const MimePart *part, GError **error);

/* Searches what was decoded from `parent`, and counts it towards the limits of that tree. */
static bool search_decoded(CiphertextSearch *search, const MimePart *parent, const Entity *entity,
                           GError **error)
{
    if (search->decodings == DECODINGS_MAX)
        return fail(error, ERROR_LIMIT, "encoded parts are nested too deep");

    g_autoptr(MimePart) root = part_open_root(entity, error);

    if (root == NULL)
        return false;
    root->depth = parent->depth;
    root->used = parent->root->used;
    search->decodings++;

    bool ok = search_part(search, root, error);

    search->decodings--;
    parent->root->used = root->used;
    return ok;
}

static bool search_multipart(CiphertextSearch *search, const MimePart *part, GError **error)
{
    g_autoptr(Multipart) multipart = part_split(part, error);

    for (size_t i = 0; multipart != NULL && i < multipart->count; i++) {
        g_autoptr(MimePart) child = part_open(part, i, multipart->parts[i], error);

        if (child == NULL || !search_part(search, child, error))
            return false;
    }
    return multipart != NULL;
}

static bool search_enclosed(CiphertextSearch *search, const MimePart *part, GError **error)
{
    if (transfer_is_identity(part->transfer)) {
        g_autoptr(MimePart) message = part_open(part, 0, part->body, error);

        return message != NULL && search_part(search, message, error);
    }

    g_autoptr(GBytes) text = part_decode(part, error);
    g_autoptr(Entity) message = text != NULL ? entity_parse_saved(text, error) : NULL;

    return message != NULL && search_decoded(search, part, message, error);
}

static bool search_tnef(CiphertextSearch *search, const MimePart *part, GError **error)
{
    g_autoptr(GBytes) bytes = part_decode(part, error);

    if (bytes == NULL)
        return false;

    g_auto(TnefContent) tnef = tnef_read(bytes);

    for (size_t i = 0; i < tnef.smime->len; i++)
        if (!search_decoded(search, part, tnef.smime->pdata[i], error))
            return false;
    return tnef.smime->len < TNEF_SMIME_MAX
        || fail(error, ERROR_LIMIT, "winmail.dat has too many S/MIME attachments");
}

static bool search_opaque(CiphertextSearch *search, const MimePart *part, GError **error)
{
    g_autoptr(Entity) entity = part_entity(part);
    g_auto(SurplusSplit) split = {0};

    if (!surplus_split(entity, &split, error))
        return false;

    size_t limit = search->opened++ < DECOMPRESSED_PARTS_MAX ? DECOMPRESSED_MAX : 0;
    g_autoptr(Unwrapped) inside =
        mime_unwrap(split.smime != NULL ? split.smime : entity, (Decrypter){0}, limit, error);

    if (inside == NULL)
        return false;
    search->found->ciphertext = inside->sealed;
    if (error_is(inside->obstacle, ERROR_LIMIT))
        return error_pass(error, &inside->obstacle);
    return inside->layers->len == 0 || search_decoded(search, part, inside->rest, error);
}

static bool is_saved_message(const MimePart *part)
{
    g_autofree char *name = content_type_is(part->type, "application/octet-stream")
        ? content_file_name(part->header)
        : NULL;
    const char *extension = name != NULL ? strrchr(name, '.') : NULL;

    return extension != NULL && g_ascii_strcasecmp(extension, ".eml") == 0;
}

static bool search_part(CiphertextSearch *search, const MimePart *part, GError **error)
{
    if (search->found->ciphertext)
        return true;

    SmimeForm form = content_smime_form(part->header);

    search->found->smime |= form == SMIME_OPAQUE || form == SMIME_MULTIPART;
    search->found->ciphertext = surplus_starts_as_envelope(part->transfer, part->body);
    if (search->found->ciphertext)
        return true;
    if (form == SMIME_OPAQUE)
        return search_opaque(search, part, error);
    if (content_type_is(part->type, "multipart/"))
        return search_multipart(search, part, error);
    if (part_encloses_message(part) || is_saved_message(part))
        return search_enclosed(search, part, error);
    return !tnef_is_type(part->type) || search_tnef(search, part, error);
}

/* RFC 6522 section 3. Its third part is our own mail, which must reach its sender as it is. */
static bool search_report(CiphertextSearch *search, const MimePart *root, GError **error)
{
    g_autoptr(Multipart) multipart = part_split(root, error);

    for (size_t i = 0; multipart != NULL && i < multipart->count; i++) {
        g_autoptr(MimePart) child = part_open(root, i, multipart->parts[i], error);

        if (child == NULL
            || (!(i == 2 && part_encloses_message(child)) && !search_part(search, child, error)))
            return false;
    }
    return multipart != NULL;
}

bool smime_parts_find(const Entity *content, SmimeParts *found, GError **error)
{
    CiphertextSearch search = {.found = found};
    g_autoptr(MimePart) root = part_open_root(content, error);
    g_autoptr(GError) cause = NULL;
    bool is_report;

    *found = (SmimeParts){0};
    if (root == NULL || !mime_is_report(content, &is_report, error))
        return false;
    found->past_limit = !(is_report ? search_report : search_part)(&search, root, &cause);
    return !found->past_limit || !error_is_ours(cause) || error_pass(error, &cause);
}
