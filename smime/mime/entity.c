/* Parsing and writing messages and MIME entities. RFC 5322 section 2.1, RFC 2045 section 2.4. */
#include "smime/mime/entity.h"

#include <gmime/gmime.h>

void mime_init(void)
{
    g_mime_init();
}

Entity *entity_new(Header *header, Body *body)
{
    Entity *entity = g_new(Entity, 1);

    *entity = (Entity){header, body};
    return entity;
}

Entity *entity_copy(const Entity *entity)
{
    return entity_new(header_copy(entity->header), body_ref(entity->body));
}

void entity_free(Entity *entity)
{
    if (entity == NULL)
        return;
    header_free(entity->header);
    body_unref(entity->body);
    g_free(entity);
}

static Entity *parse(Slice rest, GBytes *owner, GError **error)
{
    Header *header = header_parse(&rest, error);

    if (header == NULL)
        return NULL;

    Entity *entity = entity_new(header, body_new());

    body_add_slice(entity->body, rest, owner);
    return entity;
}

Entity *entity_parse(GBytes *text, GError **error)
{
    return parse(slice_of_bytes(text), text, error);
}

Slice entity_skip_mbox_line(Slice text)
{
    if (slice_starts_with(text, SLICE_LITERAL("From "))
        && !slice_starts_with(text, SLICE_LITERAL("From :")))
        slice_take_line(&text);
    return text;
}

Entity *entity_parse_saved(GBytes *text, GError **error)
{
    Slice rest = slice_of_bytes(text);

    if (slice_starts_with(rest, SLICE_LITERAL("\xef\xbb\xbf")))
        rest = slice_skip(rest, 3);
    return parse(entity_skip_mbox_line(rest), text, error);
}

Body *entity_write(const Entity *entity)
{
    Body *text = body_new();

    header_write(entity->header, text);
    body_add_body(text, entity->body);
    return text;
}
