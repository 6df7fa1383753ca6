/* Composing a message with header protection. RFC 9788 section 5.2. */
#include "smime/mime/protect.h"

#include "smime/mime/content_type.h"
#include "smime/mime/encoded_words.h"
#include "smime/mime/header_encode.h"
#include "smime/mime/legacy_display.h"
#include "smime/mime/parameters.h"

#define HIDDEN_SUBJECT "[...]"

/* These are added in transit, or must stay hidden: several of them name a Bcc recipient. */
static const char *const never_copied[] = {
    "Bcc",
    "Resent-Bcc",
    "Apparently-To",
    "Delivered-To",
    "X-Original-To",
    "Envelope-To",
    "X-Envelope-To",
    "Received",
    "Received-SPF",
    "Return-Path",
    "Authentication-Results",
    "DKIM-Signature",
    "MIME-Version",
    "HP-Outer",
    NULL,
};

/* Those of hcp_baseline (section 3.2.1), and the one in which Outlook repeats the subject. */
static const char *const removed_outside[] = {"Comments", "Keywords", "Thread-Topic", NULL};

static bool is_copied(const Field *field)
{
    return !field_is_content(field) && !field_is_among(field, never_copied)
        && !field_has_prefix(field, "ARC-") && !field_has_prefix(field, "X-Sealwax-");
}

static Header *apply_hcp_baseline(const Header *header)
{
    Header *outer = header_new();

    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);

        if (field_is(field, "Subject"))
            header_add_text(outer, field->name, HIDDEN_SUBJECT);
        else if (!field_is_among(field, removed_outside))
            header_add(outer, field);
    }
    return outer;
}

/* Section 2.2.1. The value keeps its folds, and gets one more if its first line is long. */
static void add_hp_outer(Header *payload, const Field *field)
{
    Slice value = field->value;

    while (value.len > 0 && g_ascii_isspace(value.data[0]))
        value = slice_skip(value, 1);

    Slice rest = value;
    bool is_long = strlen("HP-Outer: : ") + strlen(field->name) + slice_take_line(&rest).len > 900;
    g_autoptr(GString) text = g_string_new(NULL);

    g_string_printf(text, " %s:%s ", field->name, is_long ? "\r\n" : "");
    g_string_append_len(text, (const char *)value.data, (gssize)value.len);

    g_autoptr(Field) record = field_new("HP-Outer", SLICE(text->str, text->len));

    header_add(payload, record);
}

/* Section 10.3: one space for each run of blanks, line ends and other control characters. */
static char *display_line(const char *subject)
{
    GString *line = g_string_new("Subject: ");

    for (; *subject != '\0'; subject++) {
        if (*subject != ' ' && !g_ascii_iscntrl(*subject))
            g_string_append_c(line, *subject);
        else if (line->str[line->len - 1] != ' ')
            g_string_append_c(line, ' ');
    }
    return g_strchomp(g_string_free(line, false));
}

/* Of the fields that conceal() changes, only the subject is User-Facing. */
static Entity *with_legacy_display(const Header *header, const Entity *content, GError **error)
{
    const Field *field = header_find(header, "Subject");
    g_autofree char *subject = field != NULL ? encoded_words_decode(field) : g_strdup("");

    if (*subject == '\0' || strcmp(subject, HIDDEN_SUBJECT) == 0)
        return entity_copy(content);

    g_autofree char *line = display_line(subject);

    return legacy_display_add(content, line, error);
}

static Entity *compose_cipher(const Header *header, const Entity *content, const Header *outer,
                              GError **error)
{
    Entity *payload = with_legacy_display(header, content, error);

    if (payload == NULL)
        return NULL;
    parameters_set(payload->header, "hp", "cipher");
    for (size_t i = 0; i < header_count(header); i++)
        if (is_copied(header_at(header, i)))
            header_add(payload->header, header_at(header, i));
    for (size_t i = 0; i < header_count(outer); i++)
        if (is_copied(header_at(outer, i)))
            add_hp_outer(payload->header, header_at(outer, i));
    return payload;
}

/* A copy that named other addresses than the original would be worse than none. */
static Entity *compose_clear(const Header *header, const Entity *content)
{
    g_autoptr(Entity) payload = entity_copy(content);

    parameters_set(payload->header, "hp", "clear");
    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);

        if (!is_copied(field))
            continue;
        if (!field_is_encodable(field))
            return entity_copy(content);

        g_autoptr(Field) safe = field_encode(field);

        header_add(payload->header, safe);
    }
    return g_steal_pointer(&payload);
}

Entity *protect_compose(const Header *header, const Entity *content, bool encrypted, Header **outer,
                        GError **error)
{
    bool can_protect = !content_is_cryptographic(content->header);
    g_autoptr(Header) outside =
        can_protect && encrypted ? apply_hcp_baseline(header) : header_copy(header);
    Entity *payload;

    if (!can_protect)
        payload = entity_copy(content);
    else if (encrypted)
        payload = compose_cipher(header, content, outside, error);
    else
        payload = compose_clear(header, content);
    *outer = payload != NULL ? g_steal_pointer(&outside) : NULL;
    return payload;
}
