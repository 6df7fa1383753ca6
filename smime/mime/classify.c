/*
 * Recognising S/MIME, OpenPGP, invitations and reports. RFC 8551, RFC 3156, RFC 6047, RFC 6522.
 *
 * Mail that counts as signed or encrypted leaves unchanged, so a false label could bypass required
 * encryption. Anything unclear therefore counts as unprotected, which at worst adds a second layer.
 */
#include "smime/mime/classify.h"

#include "smime/cms/envelope.h"
#include "smime/cms/signed.h"
#include "smime/content/limits.h"
#include "smime/mime/lines.h"
#include "smime/mime/part.h"
#include "smime/mime/pgp.h"
#include "smime/mime/tnef.h"

#define NOTICE_LEN_MAX    200
#define ARMOUR_SEARCH_LEN ((size_t)64 * 1024)

static bool classify_part(MimePart *part, MailProtection *protection, GError **error);

/* Content that cannot be read counts as unprotected. Only a system error is passed on. */
static bool ignore_input_error(GError **cause, GError **error)
{
    return !error_is_ours(*cause) || error_pass(error, cause);
}

/* Leaves `content` without bytes unless the body is one CMS object and nothing else. */
static bool read_cms(const MimePart *part, CmsContent *content, GError **error)
{
    if (part->transfer == TRANSFER_BASE64 && !transfer_is_pure_base64(part->body))
        return true;

    g_autoptr(GBytes) encoded = part_decode(part, error);
    g_autoptr(GError) cause = NULL;

    if (encoded == NULL || cms_content_read(encoded, content, &cause))
        return encoded != NULL;
    cms_content_clear(content);
    return ignore_input_error(&cause, error);
}

static bool classify_entity(const Entity *entity, unsigned depth, MailProtection *protection,
                            GError **error)
{
    g_autoptr(MimePart) root = part_open_root(entity, error);

    if (root == NULL)
        return false;
    root->depth = depth;
    return classify_part(root, protection, error);
}

static bool classify_cms(const CmsContent *content, unsigned depth, MailProtection *protection,
                         GError **error)
{
    g_autoptr(GError) cause = NULL;

    *protection = PROTECTION_NONE;
    if (content->bytes == NULL || depth >= CMS_LAYERS_MAX)
        return true;
    if (cms_is_envelope(&content->type) && !oid_is(&content->type, OID_AUTHENTICATED_DATA)) {
        g_autoptr(CmsEnvelope) envelope = cms_envelope_read(content, &cause);

        *protection = envelope != NULL ? PROTECTION_ENCRYPTED : PROTECTION_NONE;
        return envelope != NULL || ignore_input_error(&cause, error);
    }
    if (!oid_is(&content->type, OID_SIGNED_DATA))
        return true;

    g_autoptr(CmsSigned) data = cms_signed_read(content->bytes, &cause);

    if (data == NULL)
        return ignore_input_error(&cause, error);

    const CmsContent *inner = cms_signed_content(data);

    if (inner->bytes == NULL || cms_signed_signer_count(data) == 0)
        return true;

    g_autoptr(Entity) entity =
        oid_is(&inner->type, OID_DATA) ? entity_parse(inner->bytes, NULL) : NULL;
    bool ok = entity != NULL ? classify_entity(entity, depth + 1, protection, error)
                             : classify_cms(inner, depth + 1, protection, error);

    *protection = MAX(*protection, PROTECTION_SIGNED);
    return ok;
}

static bool classify_opaque(const MimePart *part, MailProtection *protection, GError **error)
{
    g_auto(CmsContent) content = {0};

    return read_cms(part, &content, error)
        && classify_cms(&content, part->depth, protection, error);
}

static bool classify_text(const MimePart *part, MailProtection *protection, GError **error)
{
    g_autoptr(GBytes) head = slice_share(slice_head(part->body, ARMOUR_SEARCH_LEN), part->source);
    g_autoptr(GBytes) start = transfer_decode_bytes(part->transfer, head, error);

    if (start == NULL || !pgp_has_armour_line(slice_of_bytes(start)))
        return start != NULL;

    g_autoptr(GBytes) text = part_decode(part, error);

    if (text == NULL || !pgp_protection(slice_of_bytes(text), protection, error))
        return false;
    if (part->transfer == TRANSFER_BASE64 && !transfer_is_pure_base64(part->body))
        *protection = MIN(*protection, PROTECTION_PARTIAL);
    return true;
}

/* Mail programs put a line such as "This is an S/MIME signed message" before the parts. */
static bool has_only_parts(const Multipart *multipart)
{
    Slice preamble = multipart->preamble;
    bool is_notice = preamble.len <= NOTICE_LEN_MAX
        && slice_find(preamble, SLICE_LITERAL("This "), NULL)
        && slice_find(preamble, SLICE_LITERAL("MIME"), NULL);

    return (is_notice || lines_are_blank(preamble)) && lines_are_blank(multipart->epilogue);
}

static bool is_detached_signature(const MimePart *part, bool *detached, GError **error)
{
    g_auto(CmsContent) content = {0};

    if (content_type_is(part->type, "application/pgp-signature")) {
        g_autoptr(GBytes) text = part_decode(part, error);

        *detached = pgp_is_signature(slice_of_bytes(text))
            && (part->transfer != TRANSFER_BASE64 || transfer_is_pure_base64(part->body));
        return text != NULL;
    }
    if (content_smime_form(part->header) != SMIME_SIGNATURE)
        return true;
    if (!read_cms(part, &content, error))
        return false;
    if (content.bytes == NULL || !oid_is(&content.type, OID_SIGNED_DATA))
        return true;

    g_autoptr(CmsSigned) data = cms_signed_read(content.bytes, NULL);

    *detached = data != NULL && cms_signed_content(data)->bytes == NULL
        && cms_signed_signer_count(data) > 0;
    return true;
}

/* RFC 1847 section 2.1. Around ciphertext it is triple wrapping, RFC 2634 section 1.1. */
static bool classify_signed(MimePart *first, const MimePart *second, MailProtection *protection,
                            GError **error)
{
    bool detached = false;

    if (!classify_part(first, protection, error)
        || !is_detached_signature(second, &detached, error))
        return false;
    *protection = detached ? MAX(*protection, PROTECTION_SIGNED) : PROTECTION_PARTIAL;
    return true;
}

/* RFC 3156 section 4. The first part has no more than "Version: 1". */
static bool classify_encrypted(const MimePart *first, const MimePart *second,
                               MailProtection *protection, GError **error)
{
    if (!content_type_is(first->type, "application/pgp-encrypted")
        || first->body.len > 2 * strlen("Version: 1\r\n"))
        return true;
    return classify_text(second, protection, error);
}

static bool classify_security_multipart(const MimePart *part, MailProtection *protection,
                                        GError **error)
{
    g_autoptr(Multipart) multipart = part_split(part, error);

    if (multipart == NULL || multipart->count != 2)
        return multipart != NULL;

    g_autoptr(MimePart) first = part_open(part, 0, multipart->parts[0], error);
    g_autoptr(MimePart) second =
        first != NULL ? part_open(part, 1, multipart->parts[1], error) : NULL;

    if (second == NULL)
        return false;

    bool ok = content_type_is(part->type, "multipart/signed")
        ? classify_signed(first, second, protection, error)
        : classify_encrypted(first, second, protection, error);

    if (!has_only_parts(multipart))
        *protection = MIN(*protection, PROTECTION_PARTIAL);
    return ok;
}

/* An inline OpenPGP signature covers only its own text part. */
static bool find_inline_signature(MimePart *leaf, void *context, GError **error)
{
    MailProtection found = PROTECTION_NONE;

    if (!content_type_is(leaf->type, "text/plain"))
        return true;
    if (!classify_text(leaf, &found, error))
        return false;
    if (found == PROTECTION_SIGNED)
        *(MailProtection *)context = PROTECTION_PARTIAL;
    return true;
}

static bool classify_part(MimePart *part, MailProtection *protection, GError **error)
{
    *protection = PROTECTION_NONE;
    if (content_is_ambiguous(part->header))
        return true;
    if (content_type_is(part->type, "multipart/signed")
        || content_type_is(part->type, "multipart/encrypted"))
        return classify_security_multipart(part, protection, error);
    if (content_type_is(part->type, "multipart/"))
        return part_visit_main_leaves(part, find_inline_signature, protection, error);
    if (content_smime_form(part->header) == SMIME_OPAQUE)
        return classify_opaque(part, protection, error);
    if (content_type_is(part->type, "text/plain") || content_type_is(part->type, "application/pgp"))
        return classify_text(part, protection, error);
    return true;
}

bool mime_protection(const Entity *message, MailProtection *protection, GError **error)
{
    g_autoptr(GError) cause = NULL;

    if (classify_entity(message, 0, protection, &cause))
        return true;
    *protection = PROTECTION_NONE;
    return ignore_input_error(&cause, error);
}

/* A calendar file that is merely attached has no method: RFC 6047 section 2.4. */
static bool find_invitation(MimePart *leaf, void *found, G_GNUC_UNUSED GError **error)
{
    const ContentType *type = leaf->type;

    if (tnef_is_type(type)
        || (content_type_is(type, "text/calendar")
            && (content_type_parameter(type, "method") != NULL
                || !content_is_attachment(leaf->header))))
        *(bool *)found = true;
    return true;
}

bool mime_has_invitation(const Entity *message, bool *found, GError **error)
{
    g_autoptr(MimePart) root = part_open_root(message, error);
    g_autoptr(GError) cause = NULL;

    *found = false;
    return root != NULL
        && (part_visit_leaves(root, find_invitation, found, &cause)
            || ignore_input_error(&cause, error));
}

/* RFC 6522 section 3: the second part is machine-readable, and has the type of the report. */
static bool has_report_part(const MimePart *root, bool *found, GError **error)
{
    static const char *const types[] = {
        "message/delivery-status",          "message/global-delivery-status",
        "message/disposition-notification", "message/global-disposition-notification",
        "message/feedback-report",          "application/tlsrpt+gzip",
        "application/tlsrpt+json",
    };
    g_autoptr(Multipart) multipart = part_split(root, error);

    if (multipart == NULL || multipart->count < 2 || multipart->count > 3)
        return multipart != NULL;

    g_autoptr(MimePart) second = part_open(root, 1, multipart->parts[1], error);

    for (size_t i = 0; second != NULL && i < G_N_ELEMENTS(types); i++)
        *found = *found || content_type_is(second->type, types[i]);
    return second != NULL;
}

bool mime_is_report(const Entity *message, bool *found, GError **error)
{
    g_autoptr(ContentType) type = content_type_of(message->header);
    g_autoptr(GError) cause = NULL;

    *found = false;
    if (!content_type_is(type, "multipart/report") || content_is_ambiguous(message->header))
        return true;

    g_autoptr(MimePart) root = part_open_root(message, error);

    return root != NULL
        && (has_report_part(root, found, &cause) || ignore_input_error(&cause, error));
}
