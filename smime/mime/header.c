/* Parsing, editing and writing header fields. RFC 5322 section 2.2. */
#include "smime/mime/header.h"

#define FOLD_COLUMN  78
#define WORD_LEN_MAX 900 /* keeps a line within the 990 bytes that Sendmail leaves alone */

struct Header {
    GPtrArray *fields;
};

/* `head` is the name and all up to and including the colon. */
static Field *make_field(Slice name, Slice head, Slice value)
{
    size_t size = head.len + value.len + 2;

    for (Slice rest = value; rest.len > 0; slice_take_line(&rest))
        size++;

    Field *field = g_atomic_rc_box_alloc0(sizeof(*field) + size + name.len + 1);
    uint8_t *raw = (uint8_t *)(field + 1);
    uint8_t *end = mempcpy(raw, head.data, head.len);

    do {
        Slice line = slice_chomp(slice_take_line(&value));

        if (line.len > 0)
            end = mempcpy(end, line.data, line.len);
        end = mempcpy(end, "\r\n", 2);
    } while (value.len > 0);
    field->raw = SLICE(raw, (size_t)(end - raw));
    field->value = slice_skip(slice_head(field->raw, field->raw.len - 2), head.len);
    field->name = memcpy(end, name.data, name.len);
    return field;
}

Field *field_new(const char *name, Slice value)
{
    g_autofree char *head = g_strconcat(name, ":", NULL);

    return make_field(slice_of_string(name), slice_of_string(head), value);
}

Field *field_new_text(const char *name, const char *text)
{
    g_autoptr(GString) value = g_string_new(NULL);
    size_t column = strlen(name) + 1;

    while (*text != '\0') {
        size_t len = 0;

        while ((uint8_t)text[len] > ' ' && text[len] != 0x7f && len < WORD_LEN_MAX)
            len++;
        if (len == 0) {
            text++;
            continue;
        }
        if (value->len > 0 && column + 1 + len > FOLD_COLUMN) {
            g_string_append(value, "\r\n");
            column = 0;
        }
        g_string_append_len(g_string_append_c(value, ' '), text, (gssize)len);
        column += 1 + len;
        text += len;
    }
    return field_new(name, SLICE(value->str, value->len));
}

Field *field_ref(const Field *field)
{
    return g_atomic_rc_box_acquire((Field *)field);
}

void field_unref(Field *field)
{
    if (field != NULL)
        g_atomic_rc_box_release(field);
}

bool field_is(const Field *field, const char *name)
{
    return g_ascii_strcasecmp(field->name, name) == 0;
}

bool field_has_prefix(const Field *field, const char *prefix)
{
    return g_ascii_strncasecmp(field->name, prefix, strlen(prefix)) == 0;
}

bool field_is_among(const Field *field, const char *const *names)
{
    while (*names != NULL && !field_is(field, *names))
        names++;
    return *names != NULL;
}

char *field_unfold(const Field *field)
{
    char *text = g_malloc(field->value.len + 1);
    size_t len = 0;

    for (size_t i = 0; i < field->value.len; i++) {
        uint8_t byte = field->value.data[i];

        if (byte != '\r' && byte != '\n')
            text[len++] = (char)(byte != 0 ? byte : ' ');
    }
    text[len] = '\0';
    return g_strstrip(text);
}

Header *header_new(void)
{
    Header *header = g_new(Header, 1);

    header->fields = g_ptr_array_new_full(16, (GDestroyNotify)field_unref);
    return header;
}

Header *header_copy(const Header *header)
{
    Header *copy = header_new();

    for (size_t i = 0; i < header_count(header); i++)
        header_add(copy, header_at(header, i));
    return copy;
}

void header_free(Header *header)
{
    if (header != NULL)
        g_ptr_array_unref(header->fields);
    g_free(header);
}

static bool is_blank(Slice text, size_t index)
{
    return index < text.len && (text.data[index] == ' ' || text.data[index] == '\t');
}

/* Finds "name:" at the start of `text`. Blanks may precede the colon: section 4.5. */
static bool find_head(Slice text, Slice *name, Slice *head)
{
    size_t len = 0;

    while (len < text.len && g_ascii_isgraph(text.data[len]) && text.data[len] != ':')
        len++;
    *name = slice_head(text, len);
    while (is_blank(text, len))
        len++;
    *head = slice_head(text, len + 1);
    return name->len > 0 && len < text.len && text.data[len] == ':';
}

Header *header_parse(Slice *rest, GError **error)
{
    g_autoptr(Header) header = header_new();
    Slice window = slice_head(*rest, HEADER_SIZE_MAX + 1);
    Slice name;
    Slice head;

    for (size_t size = 0; find_head(window, &name, &head);) {
        Slice field = window;

        do
            slice_take_line(&window);
        while (is_blank(window, 0));
        field.len -= window.len;
        size += field.len;
        if (size > HEADER_SIZE_MAX || header_count(header) == HEADER_FIELDS_MAX)
            return fail_null(error, ERROR_LIMIT, "a header is over %zu bytes or %d fields",
                             HEADER_SIZE_MAX, HEADER_FIELDS_MAX);
        g_ptr_array_add(header->fields, make_field(name, head, slice_skip(field, head.len)));
        *rest = slice_skip(*rest, field.len);
    }
    if (slice_starts_with(*rest, SLICE_LITERAL("\r\n"))
        || slice_starts_with(*rest, SLICE_LITERAL("\n")))
        slice_take_line(rest);
    return header_check(header, error) ? g_steal_pointer(&header) : NULL;
}

size_t header_parsed_size(const Header *header)
{
    static const char *const names[] = {"From", "Subject", "Content-Type", "Content-Disposition",
                                        NULL};
    size_t size = 0;

    for (size_t i = 0; i < header_count(header); i++)
        if (field_is_among(header_at(header, i), names))
            size += header_at(header, i)->raw.len;
    return size;
}

bool header_check(const Header *header, GError **error)
{
    return header_parsed_size(header) <= HEADER_PARSED_MAX
        || fail(error, ERROR_LIMIT,
                "the From, Subject, Content-Type and Content-Disposition fields of a header are "
                "over %zu bytes",
                HEADER_PARSED_MAX);
}

size_t header_count(const Header *header)
{
    return header->fields->len;
}

const Field *header_at(const Header *header, size_t index)
{
    return header->fields->pdata[index];
}

const Field *header_find(const Header *header, const char *name)
{
    for (size_t i = 0; i < header_count(header); i++)
        if (field_is(header_at(header, i), name))
            return header_at(header, i);
    return NULL;
}

size_t header_count_named(const Header *header, const char *name)
{
    size_t count = 0;

    for (size_t i = 0; i < header_count(header); i++)
        count += field_is(header_at(header, i), name);
    return count;
}

char *header_get(const Header *header, const char *name)
{
    const Field *field = header_find(header, name);

    return field != NULL ? field_unfold(field) : NULL;
}

void header_insert(Header *header, size_t index, const Field *field)
{
    g_ptr_array_insert(header->fields, (int)index, field_ref(field));
}

void header_add(Header *header, const Field *field)
{
    g_ptr_array_add(header->fields, field_ref(field));
}

void header_add_text(Header *header, const char *name, const char *text)
{
    g_ptr_array_add(header->fields, field_new_text(name, text));
}

void header_remove_at(Header *header, size_t index)
{
    g_ptr_array_remove_index(header->fields, (guint)index);
}

void header_remove(Header *header, const char *name)
{
    for (size_t i = header_count(header); i > 0; i--)
        if (field_is(header_at(header, i - 1), name))
            header_remove_at(header, i - 1);
}

void header_replace_at(Header *header, size_t index, const Field *field)
{
    Field *old = header->fields->pdata[index];

    header->fields->pdata[index] = field_ref(field);
    field_unref(old);
}

void header_set(Header *header, const Field *field)
{
    g_autoptr(Field) reference = field_ref(field);
    size_t index = 0;

    while (index < header_count(header) && !field_is(header_at(header, index), reference->name))
        index++;
    header_remove(header, reference->name);
    header_insert(header, index, reference);
}

void header_write(const Header *header, Body *out)
{
    GString *text = g_string_sized_new(512);

    for (size_t i = 0; i < header_count(header); i++) {
        Slice raw = header_at(header, i)->raw;

        g_string_append_len(text, (const char *)raw.data, (gssize)raw.len);
    }

    g_autoptr(GBytes) bytes = g_string_free_to_bytes(g_string_append(text, "\r\n"));

    body_add_bytes(out, bytes);
}
