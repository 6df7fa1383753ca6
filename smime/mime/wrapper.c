/* Telling a wrapper from a message that merely has an encrypted attachment, and opening it. */
#include "smime/mime/wrapper.h"

#include "smime/mime/attachment.h"
#include "smime/mime/encoded_words.h"
#include "smime/mime/lines.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/part.h"
#include "smime/mime/signature_form.h"
#include "smime/mime/standard_framing.h"
#include "smime/mime/surplus.h"
#include "smime/mime/tnef.h"

#include <gmime/gmime.h>

#define OTHER_PARTS_MAX 16
#define RELAY_DELAY_MAX 3600 /* seconds */

/* What a disclaimer consists of, and how each is delivered. */
typedef struct {
    const char *type;
    const char *delivered_type;
    const char *extension;
} DisclaimerType;

static const DisclaimerType disclaimer_types[] = {
    {"text/", "text/plain", "txt"},
    {"image/png", "image/png", "png"},
    {"image/jpeg", "image/jpeg", "jpg"},
    {"image/gif", "image/gif", "gif"},
    {"application/pdf", "application/pdf", "pdf"},
};

typedef struct {
    const Header *header; /* the message's */
    Entity *smime;
    GPtrArray *others; /* of Entity: the other leaves, as they came */
    bool is_named_file;
    bool has_html_before;
    bool is_no_wrapper;
} WrapperScan;

static void scan_clear(WrapperScan *scan)
{
    entity_free(scan->smime);
    g_ptr_array_unref(scan->others);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(WrapperScan, scan_clear)

static const DisclaimerType *find_disclaimer_type(const ContentType *type)
{
    for (size_t i = 0; i < G_N_ELEMENTS(disclaimer_types); i++)
        if (content_type_is(type, disclaimer_types[i].type))
            return &disclaimer_types[i];
    return NULL;
}

static void add_text(WrapperScan *scan, const Body *text)
{
    g_ptr_array_add(scan->others, entity_new(header_new(), body_ref(text)));
}

static bool ends_inside_tag(Slice html)
{
    while (html.len > 0 && html.data[html.len - 1] != '<' && html.data[html.len - 1] != '>')
        html.len--;
    return slice_ends_with(html, SLICE_LITERAL("<"));
}

/* An open tag, or HTML on both sides of the ciphertext, is the form of the EFAIL attack. */
static bool add_other(WrapperScan *scan, const MimePart *part, GError **error)
{
    scan->is_no_wrapper |=
        find_disclaimer_type(part->type) == NULL || scan->others->len >= OTHER_PARTS_MAX;
    g_ptr_array_add(scan->others, part_entity(part));
    if (!content_type_is(part->type, "text/html"))
        return true;

    g_autoptr(GBytes) html = part_decode(part, error);

    scan->is_no_wrapper |=
        ends_inside_tag(slice_of_bytes(html)) || (scan->smime != NULL && scan->has_html_before);
    scan->has_html_before |= scan->smime == NULL;
    return html != NULL;
}

static void set_smime(WrapperScan *scan, const Entity *smime)
{
    scan->is_no_wrapper |= scan->smime != NULL || smime == NULL;
    if (!scan->is_no_wrapper)
        scan->smime = entity_copy(smime);
}

static bool scan_opaque(WrapperScan *scan, const MimePart *part, GError **error)
{
    g_autoptr(Entity) entity = part_entity(part);
    g_autofree char *name = content_file_name(part->header);
    g_auto(SurplusSplit) split = {0};

    if (!surplus_split(entity, &split, error))
        return false;
    scan->is_named_file =
        part->depth > 0 && name != NULL && g_ascii_strcasecmp(name, STANDARD_OPAQUE_NAME) != 0;
    set_smime(scan, split.smime);
    add_text(scan, split.text);
    return true;
}

static bool scan_tnef(WrapperScan *scan, const MimePart *part, GError **error)
{
    g_autoptr(GBytes) bytes = part_decode(part, error);

    if (bytes == NULL)
        return false;

    g_auto(TnefContent) tnef = tnef_read(bytes);

    set_smime(scan, tnef.is_only_smime ? tnef.smime->pdata[0] : NULL);
    return true;
}

static bool has_same_author(const Header *outer, const Header *inner)
{
    g_autoptr(Address) outside = mailboxes_author(outer, NULL);
    g_autoptr(Address) inside = mailboxes_author(inner, NULL);

    return header_find(inner, "From") == NULL
        || (outside != NULL && inside != NULL && address_equal(outside, inside));
}

/* A filter may add a tag, but not a prefix such as "Fwd:". */
static bool has_same_subject(const Header *outer, const Header *inner)
{
    const Field *outside = header_find(outer, "Subject");
    const Field *inside = header_find(inner, "Subject");

    if (outside == NULL || inside == NULL)
        return inside == NULL;

    g_autofree char *whole = encoded_words_decode(outside);
    g_autofree char *part = encoded_words_decode(inside);
    char *start = strstr(whole, part);

    if (start == NULL)
        return false;
    *start = '\0';
    return !g_regex_match_simple("(^|\\s)(\\p{L}{1,3}|Forward)(?<!EXT) ?[:：]\\s*$", whole, 0, 0);
}

static gint64 read_date(const Header *header)
{
    g_autofree char *text = header_get(header, "Date");
    g_autoptr(GDateTime) date = text != NULL ? g_mime_utils_header_decode_date(text) : NULL;

    return date != NULL ? g_date_time_to_unix(date) : 0;
}

static bool has_same_date(const Header *outer, const Header *inner)
{
    gint64 outside = read_date(outer);
    gint64 inside = read_date(inner);

    return outside == 0 || inside == 0 || ABS(outside - inside) <= RELAY_DELAY_MAX;
}

static bool scan_part(WrapperScan *scan, const MimePart *part, GError **error);

/* Exchange encloses a message that it cannot add a disclaimer to. Any other one is forwarded. */
static bool scan_enclosed(WrapperScan *scan, const MimePart *part, GError **error)
{
    g_autoptr(MimePart) message = part_open(part, 0, part->body, error);

    if (message == NULL)
        return false;
    scan->is_no_wrapper |= !has_same_author(scan->header, message->header)
        || !has_same_subject(scan->header, message->header)
        || !has_same_date(scan->header, message->header);
    return scan_part(scan, message, error);
}

static bool scan_multipart(WrapperScan *scan, const MimePart *part, GError **error)
{
    g_autoptr(Multipart) multipart = part_split(part, error);

    for (size_t i = 0; multipart != NULL && i < multipart->count && !scan->is_no_wrapper; i++) {
        g_autoptr(MimePart) child = part_open(part, i, multipart->parts[i], error);

        if (child == NULL || !scan_part(scan, child, error))
            return false;
    }
    if (multipart != NULL && !lines_are_blank(multipart->epilogue)) {
        g_autoptr(Body) epilogue = body_new();

        body_add_slice(epilogue, multipart->epilogue, part->source);
        add_text(scan, epilogue);
    }
    return multipart != NULL;
}

static bool scan_part(WrapperScan *scan, const MimePart *part, GError **error)
{
    SmimeForm form = content_smime_form(part->header);

    if (form == SMIME_OPAQUE || surplus_starts_as_envelope(part->transfer, part->body))
        return scan_opaque(scan, part, error);
    if (content_type_is(part->type, "multipart/"))
        return scan_multipart(scan, part, error);
    if (part_encloses_message(part) && transfer_is_identity(part->transfer))
        return scan_enclosed(scan, part, error);
    if (tnef_is_type(part->type))
        return scan_tnef(scan, part, error);
    /* A signature around the encryption is removed with it. Any other is somebody's file. */
    return (form == SMIME_SIGNATURE && part->is_protected) || add_other(scan, part, error);
}

static bool scan_content(WrapperScan *scan, const Entity *content, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(MimePart) root = part_open_root(content, &cause);

    if (root != NULL && scan_part(scan, root, &cause))
        return true;
    scan->is_no_wrapper = true;
    return !error_is_ours(cause) || error_pass(error, &cause);
}

/* Adds nothing for a blank part. `first` is the number of attachments from earlier wrappers. */
static bool add_attachment(GPtrArray *attachments, size_t first, const Entity *part, GError **error)
{
    g_autoptr(GBytes) content = transfer_decode(part, error);

    if (content == NULL || lines_are_blank(slice_of_bytes(content)))
        return content != NULL;

    g_autoptr(ContentType) type = content_type_of(part->header);
    const DisclaimerType *delivered = find_disclaimer_type(type);
    g_autofree char *name =
        g_strdup_printf("added-%zu.%s", first + attachments->len + 1, delivered->extension);
    Entity *attachment = attachment_new(content, delivered->delivered_type,
                                        content_type_parameter(type, "charset"), name, error);

    return entity_list_add(attachments, attachment);
}

/* The decrypter counts the envelopes of the whole message. */
typedef struct {
    Decrypter decrypter;
    size_t opened;
} NestedDecrypter;

static bool decrypt_nested(void *context, size_t depth, const CmsEnvelope *envelope,
                           CmsContent *inner, GError **error)
{
    const NestedDecrypter *nested = context;

    return nested->decrypter.open != NULL
        && nested->decrypter.open(nested->decrypter.context, nested->opened + depth, envelope,
                                  inner, error);
}

/* Takes over the layers and the content of `inside`. */
static void append_layers(Unwrapped *unwrapped, Unwrapped *inside)
{
    while (inside->layers->len > 0)
        g_ptr_array_add(unwrapped->layers, g_ptr_array_steal_index(inside->layers, 0));
    entity_free(unwrapped->rest);
    unwrapped->rest = g_steal_pointer(&inside->rest);
    unwrapped->decrypted += inside->decrypted;
    unwrapped->obstacle = g_steal_pointer(&inside->obstacle);
    unwrapped->certs_only = g_steal_pointer(&inside->certs_only);
}

static bool open_smime(Unwrapped *unwrapped, const Entity *smime, GPtrArray *attachments,
                       const VerdictOptions *options, bool *found, GError **error)
{
    NestedDecrypter nested = {options->decrypter, unwrapped->decrypted};
    g_autoptr(Unwrapped) inside =
        mime_unwrap(smime, (Decrypter){decrypt_nested, &nested}, options->max_decompressed, error);

    *found = inside != NULL && inside->encrypted;
    if (!*found)
        return inside != NULL;
    unwrapped->partly_clear |= unwrapped->decrypted == 0 && attachments->len > 0;
    unwrapped->encrypted = true;
    unwrapped->sealed = inside->sealed;
    g_clear_error(&unwrapped->obstacle);
    if (inside->decrypted == 0)
        return true;
    append_layers(unwrapped, inside);
    g_ptr_array_extend_and_steal(unwrapped->outside, g_ptr_array_ref(attachments));
    return true;
}

/* Leaves `*smime` NULL unless `content` is a wrapper. */
static bool read_wrapper(const Entity *content, const Header *header, size_t first, Entity **smime,
                         GPtrArray *attachments, GError **error)
{
    g_auto(WrapperScan) scan = {header, .others = entity_list_new()};

    if (!scan_content(&scan, content, error))
        return false;
    if (scan.is_no_wrapper || scan.smime == NULL)
        return true;
    for (size_t i = 0; i < scan.others->len; i++)
        if (!add_attachment(attachments, first, scan.others->pdata[i], error))
            return false;
    if (!scan.is_named_file || attachments->len == 0)
        *smime = g_steal_pointer(&scan.smime);
    return true;
}

bool wrapper_unwrap(Unwrapped *unwrapped, const Header *header, const VerdictOptions *options,
                    bool *found, GError **error)
{
    g_autoptr(GPtrArray) attachments = entity_list_new();
    g_autoptr(Entity) smime = NULL;

    *found = false;
    return read_wrapper(unwrapped->rest, header, unwrapped->outside->len, &smime, attachments,
                        error)
        && (smime == NULL || open_smime(unwrapped, smime, attachments, options, found, error));
}

bool wrapper_read_signed(const Unwrapped *unwrapped, const Header *header, Entity **content,
                         GPtrArray *attachments, GError **error)
{
    g_autoptr(Entity) smime = NULL;

    if (!read_wrapper(unwrapped->rest, header, unwrapped->outside->len, &smime, attachments, error))
        return false;
    if (smime == NULL)
        return true;

    g_autoptr(Unwrapped) inside = mime_unwrap(smime, (Decrypter){0}, 0, error);

    if (inside == NULL || inside->layers->len == 0 || inside->sealed || inside->obstacle != NULL
        || header_count(inside->rest->header) == 0)
        return inside != NULL;

    if (!entity_list_add(attachments, signature_make_opaque(inside->layers->pdata[0], error)))
        return false;
    *content = g_steal_pointer(&inside->rest);
    return true;
}
