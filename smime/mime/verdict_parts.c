/*
 * Signed parts beside other content, RFC 7281 section 3.2.1. A signed part is never a pass, which
 * stops signature spoofing by MIME wrapping. An enclosed message is somebody else's, and is not
 * searched.
 */
#include "smime/mime/verdict_parts.h"

#include "smime/mime/part.h"
#include "smime/mime/verdict_signers.h"

#define PARTS_OPENED_MAX      8
#define PART_DECOMPRESSED_MAX ((size_t)1024 * 1024)

typedef struct {
    Verdict *verdict;
    GString *section; /* of the current part, as IMAP numbers it */
    size_t opened;
} SmimePartSearch;

/* A signed part can never pass, so its certificate path is not validated. */
static bool report_signed(SmimePartSearch *search, const Unwrapped *inside, GError **error)
{
    g_autoptr(Verdict) part_verdict = verdict_new();
    VerdictOptions options = {.legacy = true};
    Verdict *verdict = search->verdict;

    if (!verdict_rank_signers(part_verdict, inside, 0, &options, error))
        return false;
    if (part_verdict->result == RESULT_NONE)
        return true;

    bool intact =
        part_verdict->signature != NULL && part_verdict->signature->status == SIGNATURE_GOOD;
    bool multipart = ((const Layer *)inside->layers->pdata[0])->signed_part != NULL;
    g_autoptr(GString) part = g_string_new(NULL);

    for (size_t i = 0; i < verdict->unwrapped->layers->len; i++)
        g_string_append(part, "1/");
    g_string_append_printf(part, "%s%s", search->section->str, multipart ? ".2" : "");
    verdict->part = g_strdup(part->str);
    verdict_set(verdict, intact ? RESULT_POLICY : part_verdict->result,
                "only a part of the message is signed%s%s", intact ? "" : ", and ",
                intact ? "" : part_verdict->reason);
    return true;
}

static bool examine_smime_part(SmimePartSearch *search, const MimePart *part, GError **error)
{
    if (search->verdict->result != RESULT_NONE)
        return true;

    g_autoptr(Entity) entity = part_entity(part);
    g_autoptr(Unwrapped) inside = mime_unwrap(entity, (Decrypter){0}, PART_DECOMPRESSED_MAX, error);

    return inside != NULL && report_signed(search, inside, error);
}

static bool search_part(SmimePartSearch *search, const MimePart *part, GError **error)
{
    SmimeForm form = part->depth > 0 ? content_smime_form(part->header) : SMIME_NONE;

    if (form == SMIME_OPAQUE || form == SMIME_MULTIPART)
        return search->opened++ >= PARTS_OPENED_MAX || examine_smime_part(search, part, error);
    if (!content_type_is(part->type, "multipart/"))
        return true;

    g_autoptr(Multipart) multipart = part_split(part, error);
    size_t len = search->section->len;

    for (size_t i = 0; multipart != NULL && i < multipart->count; i++) {
        g_autoptr(MimePart) child = part_open(part, i, multipart->parts[i], error);

        g_string_append_printf(search->section, "%s%zu", len > 0 ? "." : "", i + 1);
        if (child == NULL || !search_part(search, child, error))
            return false;
        g_string_truncate(search->section, len);
    }
    return multipart != NULL;
}

bool verdict_search_parts(Verdict *verdict, GError **error)
{
    g_autoptr(GString) section = g_string_new(NULL);
    g_autoptr(MimePart) root = part_open_root(verdict->unwrapped->rest, error);
    SmimePartSearch search = {verdict, section, 0};

    return root != NULL && search_part(&search, root, error);
}
