/*
 * The X-Sealwax-Inbound field: an HMAC (RFC 2104) that stays valid when an MTA refolds the header
 * or a content filter adds fields.
 */
#include "policy/common/inbound_mark.h"

#include "policy/common/annotation.h"
#include "policy/common/encrypt_request.h"
#include "smime/base/secret.h"
#include "smime/crypto/digest.h"
#include "smime/mime/content_type.h"
#include "smime/mime/mailboxes.h"

#define FIELD_MARK  ANNOTATION_PREFIX "Inbound"
#define BLANKS      " \t\n"
#define MARK_LEN    16
#define MARK_FORGED "unconfirmed"
#define HAS_REQUEST 0x80 /* beside the bits of annotation_tags() */

static void mac_add_field(Digest *mac, const Field *field, const char *ignored)
{
    g_autoptr(GString) text = g_string_new(NULL);

    for (size_t i = 0; i < field->raw.len; i++) {
        uint8_t byte = field->raw.data[i];
        bool folds = byte == '\r' && i + 1 < field->raw.len && field->raw.data[i + 1] == '\n';

        if (!folds && (byte == 0 || strchr(ignored, byte) == NULL))
            g_string_append_c(text, (char)byte);
    }
    g_string_append_c(text, '\n');
    digest_update(mac, SLICE(text->str, text->len));
}

/* Replay: a pass or a "decrypted" must not stay valid when it is copied onto another body. */
static bool depends_on_content(const Field *annotation)
{
    return field_is(annotation, FIELD_ENCRYPTION)
        || slice_find(annotation->value, SLICE_LITERAL("smime=pass"), &(size_t){0});
}

/* A missing final CRLF is added, because the MTA will add it too. */
static void mac_add_content(Digest *mac, const Entity *message)
{
    Slice last = SLICE_NONE;

    for (size_t i = 0; i < header_count(message->header); i++)
        if (field_is_content(header_at(message->header, i)))
            mac_add_field(mac, header_at(message->header, i), BLANKS);
    digest_update(mac, SLICE_LITERAL("\n"));
    body_write(message->body, digest_sink(mac), NULL);
    for (size_t i = 0; body_piece(message->body, i).len > 0; i++)
        last = body_piece(message->body, i);
    if (!slice_ends_with(last, SLICE_LITERAL("\n")))
        digest_update(mac, SLICE_LITERAL("\r\n"));
}

static void mac_add_reply_addresses(Digest *mac, const Header *header)
{
    g_autoptr(GPtrArray) addresses = address_list_new();

    mailboxes_collect(header, "Reply-To", addresses);
    for (size_t i = 0; i < addresses->len; i++) {
        const char *key = address_key(addresses->pdata[i]);

        digest_update(mac, SLICE(key, strlen(key) + 1));
    }
    digest_update(mac, SLICE_LITERAL("\n"));
}

/*
 * Sendmail adds quotes around a display name, so the MAC ignores quotes in From and Reply-To.
 * Quotes can change which address is read, so the parsed addresses are covered separately.
 */
static char *compute_mark(const Gateway *gateway, const Entity *message)
{
    g_autoptr(Digest) mac = digest_new_hmac(&digest_sha256, slice_of_bytes(gateway->site_secret));
    uint8_t tags = (uint8_t)annotation_tags(gateway->settings, message->header);
    bool with_content = tags != 0;
    g_autoptr(Address) author = mailboxes_author(message->header, NULL);
    const char *address = author != NULL ? address_key(author) : "";

    if (encrypt_request_is_present(gateway->settings, message->header))
        tags |= HAS_REQUEST;
    digest_update(mac, SLICE_LITERAL(FIELD_MARK));
    digest_update(mac, SLICE(&tags, 1));
    digest_update(mac, SLICE(address, strlen(address) + 1));
    mac_add_reply_addresses(mac, message->header);
    for (size_t i = 0; i < header_count(message->header); i++) {
        const Field *field = header_at(message->header, i);
        bool is_annotation =
            !field_is(field, FIELD_MARK) && annotation_is(gateway->settings, field);

        if (is_annotation || field_is(field, "Subject"))
            mac_add_field(mac, field, BLANKS);
        else if (field_is(field, "Reply-To"))
            mac_add_field(mac, field, BLANKS "\"");
        else if (field_is(field, "From"))
            mac_add_field(mac, field, author != NULL ? BLANKS "\"" : BLANKS);
        with_content = with_content || (is_annotation && depends_on_content(field));
    }
    if (with_content)
        mac_add_content(mac, message);

    DigestValue value = digest_finish(mac);

    return slice_to_hex(slice_head(digest_slice(&value), MARK_LEN));
}

static void insert_mark(Header *header, const char *value)
{
    g_autoptr(Field) mark = field_new_text(FIELD_MARK, value);

    header_insert(header, 0, mark);
}

void inbound_mark_add(const Gateway *gateway, Entity *message)
{
    g_autofree char *mark = compute_mark(gateway, message);

    insert_mark(message->header, mark);
}

void inbound_mark_ensure(Header *header)
{
    if (!inbound_mark_is_present(header))
        insert_mark(header, MARK_FORGED);
}

bool inbound_mark_is_present(const Header *header)
{
    return header_find(header, FIELD_MARK) != NULL;
}

bool inbound_mark_is_genuine(const Gateway *gateway, const Entity *message)
{
    if (header_count_named(message->header, FIELD_MARK) != 1)
        return false;

    g_autofree char *found = header_get(message->header, FIELD_MARK);
    g_autofree char *expected = compute_mark(gateway, message);

    return secret_equal(slice_of_string(found), slice_of_string(expected));
}

void inbound_mark_strip_forged(const Gateway *gateway, Entity *message)
{
    bool marked = inbound_mark_is_present(message->header);

    if (inbound_mark_is_genuine(gateway, message))
        return;
    annotations_remove(gateway->settings, message->header, gateway->settings->encrypt_header);
    if (marked)
        insert_mark(message->header, MARK_FORGED);
}
