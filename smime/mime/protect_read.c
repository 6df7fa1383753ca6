/* Reading a message with header protection. RFC 9788 section 4. */
#include "smime/mime/content_type.h"
#include "smime/mime/filter_tags.h"
#include "smime/mime/header_encode.h"
#include "smime/mime/legacy_display.h"
#include "smime/mime/lines.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/parameters.h"
#include "smime/mime/protect.h"
#include "smime/mime/transfer.h"

enum {
    INNER_ONLY = 1 << 0, /* removed outside unless also protected: sections 4.6, 6.2 */
    REPEATS = 1 << 1,    /* otherwise the first counts: RFC 5322 sections 3.6 and 4.5.3 */
};

/*
 * The protected fields that are copied to the outer header. This is an allow-list, so that a sender
 * cannot inject trace fields or Authentication-Results from inside the encryption. MTAs add some of
 * those that are not INNER_ONLY.
 */
static const struct {
    const char *name;
    unsigned flags;
} author_fields[] = {
    {"From", 0},
    {"To", INNER_ONLY | REPEATS},
    {"Cc", INNER_ONLY | REPEATS},
    {"Reply-To", INNER_ONLY},
    {"Mail-Reply-To", INNER_ONLY},
    {"Mail-Followup-To", INNER_ONLY},
    {"Disposition-Notification-To", INNER_ONLY},
    {"Subject", INNER_ONLY},
    {"In-Reply-To", INNER_ONLY},
    {"References", INNER_ONLY},
    {"Comments", REPEATS},
    {"Keywords", REPEATS},
    {"Sender", 0},
    {"Date", 0},
    {"Message-ID", 0},
    {"Thread-Topic", 0},
    {"Thread-Index", 0},
    {"Importance", 0},
    {"Priority", 0},
    {"X-Priority", 0},
    {"Sensitivity", 0},
    {"Organization", 0},
    {"User-Agent", 0},
    {"X-Mailer", 0},
};

static Protected *protected_new(HeaderScheme scheme, const Entity *entity)
{
    Protected *protected = g_new(Protected, 1);

    protected->scheme = scheme;
    protected->fields = header_new();
    protected->content = entity_new(content_fields(entity->header), body_ref(entity->body));
    for (size_t i = 0; scheme != HEADERS_UNPROTECTED && i < header_count(entity->header); i++) {
        const Field *field = header_at(entity->header, i);

        if (!field_is_content(field) && !field_is(field, "HP-Outer")
            && !field_is(field, "MIME-Version"))
            header_add(protected->fields, field);
    }
    return protected;
}

void protected_free(Protected *payload)
{
    if (payload == NULL)
        return;
    header_free(payload->fields);
    entity_free(payload->content);
    g_free(payload);
}

static Protected *read_rfc9788(const Entity *payload, bool encrypted, GError **error)
{
    g_autoptr(Protected) protected = protected_new(HEADERS_RFC9788, payload);

    parameters_set(protected->content->header, "hp", NULL);
    if (!encrypted)
        return g_steal_pointer(&protected);

    Entity *content = legacy_display_remove(protected->content, error);

    if (content == NULL)
        return NULL;
    entity_free(protected->content);
    protected->content = content;
    return g_steal_pointer(&protected);
}

/* Section 4.10.1. */
static Protected *read_rfc8551(const Entity *payload, GError **error)
{
    g_autoptr(GBytes) text = transfer_decode(payload, error);
    g_autoptr(Entity) message = text != NULL ? entity_parse(text, error) : NULL;

    if (message == NULL)
        return NULL;

    g_autoptr(ContentType) type = content_type_of(message->header);

    if (content_is_cryptographic(message->header) || content_type_parameter(type, "hp") != NULL)
        return protected_new(HEADERS_UNPROTECTED, payload);
    return protected_new(HEADERS_RFC8551, message);
}

Protected *protect_read(const Entity *payload, bool encrypted, GError **error)
{
    g_autoptr(ContentType) type = content_type_of(payload->header);

    if (content_type_has(type, "hp", "clear") || content_type_has(type, "hp", "cipher"))
        return read_rfc9788(payload, encrypted, error);

    /* A message that says it is attached or forwarded is someone else's. */
    if (content_type_is(type, "message/rfc822") && content_type_parameter(type, "hp") == NULL
        && !content_type_has(type, "forwarded", "yes") && !content_is_attachment(payload->header))
        return read_rfc8551(payload, error);

    /* Some senders put the real subject inside the encryption without saying so. */
    if (content_type_has(type, "protected-headers", "v1")
        || (encrypted && header_find(payload->header, "Subject") != NULL))
        return protected_new(HEADERS_INFORMAL, payload);
    return protected_new(HEADERS_UNPROTECTED, payload);
}

/* The first `max_count` fields of this name. */
static Header *fields_named(const Header *header, const char *name, size_t max_count)
{
    Header *named = header_new();

    for (size_t i = 0; i < header_count(header) && header_count(named) < max_count; i++)
        if (field_is(header_at(header, i), name))
            header_add(named, header_at(header, i));
    return named;
}

/* Whether the fields of this name in `outer` have just the values of `inner`. */
static bool has_same_values(const Header *outer, const char *name, const Header *inner)
{
    g_autoptr(Header) named = fields_named(outer, name, SIZE_MAX);
    bool same = header_count(named) == header_count(inner);

    for (size_t i = 0; same && i < header_count(inner); i++) {
        g_autofree char *outside = field_unfold(header_at(named, i));
        g_autofree char *inside = field_unfold(header_at(inner, i));

        same = strcmp(outside, inside) == 0;
    }
    return same;
}

bool protect_from_matches(const Header *outer, const Protected *payload)
{
    g_autoptr(Header) from = fields_named(payload->fields, "From", SIZE_MAX);

    if (header_count(from) == 0 || has_same_values(outer, "From", from))
        return true;

    g_autoptr(Address) inside = mailboxes_author(from, NULL);
    g_autoptr(Address) outside = mailboxes_author(outer, NULL);

    return inside != NULL && outside != NULL && address_equal(inside, outside);
}

/* An address in UTF-8 has no 7-bit form. */
static Field *encode_if_unsafe(const Field *field)
{
    unsigned unsafe = field_is_encodable(field) ? FLAWS_NOT_7BIT : FLAW_CONTROL | FLAW_LONG_LINE;

    return lines_flaws(field->raw) & unsafe ? field_encode(field) : field_ref(field);
}

/* Outer fields that say the same stay as they are. */
static void merge_fields(Header *merged, const Header *fields, const char *name, unsigned flags)
{
    g_autoptr(Header) inner = fields_named(fields, name, flags & REPEATS ? SIZE_MAX : 1);

    if (header_count(inner) == 0 && (flags & INNER_ONLY))
        header_remove(merged, name);
    if (has_same_values(merged, name, inner))
        return;
    for (size_t i = 0; i < header_count(inner); i++) {
        g_autoptr(Field) field = encode_if_unsafe(header_at(inner, i));

        (i == 0 ? header_set : header_add)(merged, field);
    }
}

/*
 * Against From spoofing, the outer From is the one to show. But a reply must not go there, since an
 * attacker may have replaced it: sections 4.4.3 and 4.4.4.
 */
static void turn_from_into_reply_to(Header *fields)
{
    g_autoptr(Field) reply_to = field_new("Reply-To", header_find(fields, "From")->value);

    header_remove(fields, "From");
    if (header_find(fields, "Reply-To") == NULL)
        header_add(fields, reply_to);
}

Header *protect_merge(const Header *outer, const Protected *payload)
{
    Header *merged = header_copy(outer);

    if (payload->scheme == HEADERS_UNPROTECTED)
        return merged;

    g_autoptr(Header) fields = header_copy(payload->fields);

    if (!protect_from_matches(outer, payload))
        turn_from_into_reply_to(fields);
    for (size_t i = 0; i < G_N_ELEMENTS(author_fields); i++)
        if (payload->scheme != HEADERS_INFORMAL
            || header_find(fields, author_fields[i].name) != NULL)
            merge_fields(merged, fields, author_fields[i].name, author_fields[i].flags);
    filter_tags_restore(outer, merged);
    return merged;
}
