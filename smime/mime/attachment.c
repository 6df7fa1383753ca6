/* Writing attachments and multipart/mixed. */
#include "smime/mime/attachment.h"

#include "smime/base/base64.h"
#include "smime/mime/lines.h"
#include "smime/mime/multipart.h"
#include "smime/mime/parameters.h"

#define NAME_LEN_MAX 200

GPtrArray *entity_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)entity_free);
}

bool entity_list_add(GPtrArray *list, Entity *entity)
{
    if (entity != NULL)
        g_ptr_array_add(list, entity);
    return entity != NULL;
}

static void add_disposition(Header *header, const char *name)
{
    g_autofree char *escaped = g_uri_escape_string(name, NULL, false);
    g_autofree char *text = g_strconcat("attachment; filename*=utf-8''", escaped, NULL);
    g_autoptr(Field) encoded = field_new_text("Content-Disposition", text);
    g_autoptr(Field) plain = parameters_rewrite(encoded);

    header_add(header, plain);
}

Entity *attachment_new(GBytes *content, const char *type, const char *charset, const char *name,
                       GError **error)
{
    g_autoptr(Body) bytes = body_of_bytes(content);
    g_autoptr(GBytes) text = base64_encode(bytes, error);

    if (text == NULL)
        return NULL;

    g_autofree char *short_name = g_utf8_make_valid(name, (gssize)strnlen(name, NAME_LEN_MAX));
    Header *header = header_new();

    header_add_text(header, "Content-Type", type);
    if (strcmp(type, "text/plain") == 0 && charset == NULL)
        charset = lines_are_utf8(slice_of_bytes(content)) ? "utf-8" : "unknown-8bit";
    if (strcmp(type, "text/plain") == 0)
        parameters_set(header, "charset", charset);
    parameters_set(header, "name", short_name);
    header_add_text(header, "Content-Transfer-Encoding", "base64");
    add_disposition(header, short_name);
    return entity_new(header, body_of_bytes(text));
}

static void add_part(Body *body, const Entity *part, const char *boundary)
{
    g_autoptr(Body) text = entity_write(part);

    body_add_printf(body, "--%s\r\n", boundary);
    body_add_body(body, text);
    body_add_printf(body, "\r\n");
}

Entity *attachments_append(const Entity *content, const GPtrArray *attachments)
{
    if (attachments->len == 0)
        return entity_copy(content);

    g_autofree char *boundary = multipart_new_boundary();
    Entity *mixed = entity_new(header_new(), body_new());

    header_add_text(mixed->header, "Content-Type", "multipart/mixed");
    parameters_set(mixed->header, "boundary", boundary);
    add_part(mixed->body, content, boundary);
    for (size_t i = 0; i < attachments->len; i++)
        add_part(mixed->body, attachments->pdata[i], boundary);
    body_add_printf(mixed->body, "--%s--\r\n", boundary);
    return mixed;
}
