/*
 * A header with its body: a whole message, or one MIME entity (RFC 2045 section 2.4). Parsing does
 * not copy or change the body. It accepts any bytes, and fails only with ERROR_LIMIT, past the
 * limits of header.h.
 */
#pragma once

#include "smime/mime/header.h"

G_BEGIN_DECLS

/* Call once, before any thread and any other function of this folder. */
void mime_init(void);

typedef struct {
    Header *header;
    Body *body; /* one piece if it was read, so that body_flatten() costs nothing */
} Entity;

Entity *entity_new(Header *header, Body *body); /* takes both */
Entity *entity_copy(const Entity *entity);      /* shares the fields and the body */
void entity_free(Entity *entity);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Entity, entity_free)

/* The body shares `text` and keeps its line ends. */
Entity *entity_parse(GBytes *text, GError **error);

/* Parses a saved message, which may start with a byte-order mark or an mbox "From " line. */
Entity *entity_parse_saved(GBytes *text, GError **error);
Slice entity_skip_mbox_line(Slice text);

Body *entity_write(const Entity *entity);

G_END_DECLS
