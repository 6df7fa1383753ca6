/* Editing the start of text parts in any charset and transfer encoding. RFC 9788. */
#include "smime/mime/legacy_display.h"

#include "smime/mime/charsets.h"
#include "smime/mime/encode.h"
#include "smime/mime/lines.h"
#include "smime/mime/parameters.h"
#include "smime/mime/part.h"

#include <gmime/gmime.h>

#define LEGACY_DISPLAY_PARAMETER "hp-legacy-display"
#define HTML_CLASS               "header-protection-legacy-display"
#define SEARCH_MAX               ((size_t)1024 * 1024) /* how far into a text an element may lie */

typedef struct {
    const char *line; /* to add */
    BodyRewrite *out;
    Slice unwritten; /* the rest of the source */
} LegacyDisplayEdit;

/* The charsets that are excluded here are not supersets of ASCII. */
static bool is_editable(const MimePart *leaf)
{
    static const char *const wide[] = {"utf-16", "utf-32", "ucs-", "iso-10646", "utf-7"};
    const char *charset = content_type_parameter(leaf->type, "charset");

    for (size_t i = 0; charset != NULL && i < G_N_ELEMENTS(wide); i++)
        if (g_ascii_strncasecmp(charset, wide[i], strlen(wide[i])) == 0)
            return false;
    return (content_type_is(leaf->type, "text/plain") || content_type_is(leaf->type, "text/html"))
        && leaf->transfer != TRANSFER_UNKNOWN && !leaf->is_protected;
}

/* The part keeps its transfer encoding, unless the edit brings a flaw that it did not have. */
static bool replace_text(LegacyDisplayEdit *edit, MimePart *leaf, const Body *edited,
                         GError **error)
{
    g_autoptr(GBytes) text = body_flatten(edited, error);

    if (text == NULL)
        return false;

    Slice bytes = slice_of_bytes(text);
    const uint8_t *start = leaf->head.len > 0 ? leaf->head.data : leaf->body.data;
    size_t before = (size_t)(start - edit->unwritten.data);
    bool unencoded =
        transfer_is_identity(leaf->transfer) && !(lines_flaws(bytes) & ~lines_flaws(leaf->body));

    rewrite_copy(edit->out, slice_head(edit->unwritten, before));
    edit->unwritten = slice_skip(edit->unwritten, before + leaf->head.len + leaf->body.len);
    if (!unencoded && transfer_is_identity(leaf->transfer))
        part_set_transfer(leaf, TRANSFER_QUOTED_PRINTABLE);
    if (!part_put_header(leaf, edit->out, error))
        return false;
    if (unencoded)
        return rewrite_put(edit->out, bytes, error);
    if (leaf->transfer == TRANSFER_BASE64)
        return encode_base64(text, rewrite_sink(edit->out), error);
    return encode_quoted_printable(bytes, QP_INPUT_BINARY, rewrite_sink(edit->out), error);
}

static char *lower_case_start(GBytes *text)
{
    g_autofree char *start = slice_to_string(slice_head(slice_of_bytes(text), SEARCH_MAX));

    return g_ascii_strdown(start, -1);
}

static size_t start_of_html_body(GBytes *text)
{
    static const char *const tags[] = {"<body", "</head", "<html", "<!doctype"};
    g_autofree char *html = lower_case_start(text);

    for (size_t i = 0; i < G_N_ELEMENTS(tags); i++) {
        const char *tag = strstr(html, tags[i]);
        const char *end = tag != NULL ? strchr(tag, '>') : NULL;

        if (end != NULL)
            return (size_t)(end + 1 - html);
    }
    return 0;
}

/*
 * Section 10.3. Escaping stops HTML injection through the subject. Character references make the
 * element ASCII, and so correct in any charset.
 */
static char *html_element(const char *line)
{
    static const char *const entities[0x80] = {
        ['<'] = "&lt;", ['>'] = "&gt;", ['\''] = "&apos;", ['"'] = "&quot;", ['&'] = "&amp;"};
    GString *html = g_string_new("<div class=\"" HTML_CLASS "\">\r\n<pre>");

    for (; *line != '\0'; line = g_utf8_next_char(line)) {
        gunichar c = g_utf8_get_char(line);

        if (c >= G_N_ELEMENTS(entities))
            g_string_append_printf(html, "&#%u;", c);
        else if (entities[c] != NULL)
            g_string_append(html, entities[c]);
        else
            g_string_append_c(html, (char)c);
    }
    return g_string_free(g_string_append(html, "</pre></div>"), false);
}

/* Text in ASCII is relabelled as UTF-8. What another charset lacks becomes a question mark. */
static char *plain_element(MimePart *leaf, const char *line)
{
    const char *charset = content_type_parameter(leaf->type, "charset");
    g_autofree char *element = g_strconcat(line, "\r\n\r\n", NULL);

    if (g_str_is_ascii(element))
        return g_steal_pointer(&element);
    if (charset == NULL || content_type_has(leaf->type, "charset", "us-ascii")) {
        parameters_set(leaf->header, "charset", "utf-8");
        return g_steal_pointer(&element);
    }

    charsets_lock(charset);

    char *converted = g_convert_with_fallback(element, -1, g_mime_charset_iconv_name(charset),
                                              "UTF-8", "?", NULL, NULL, NULL);

    charsets_unlock();
    return converted != NULL ? converted : g_str_to_ascii(element, "C");
}

static bool add_to_leaf(MimePart *leaf, void *context, GError **error)
{
    LegacyDisplayEdit *edit = context;

    if (!leaf->is_main || !is_editable(leaf))
        return true;

    g_autoptr(GBytes) text = part_decode(leaf, error);

    if (text == NULL)
        return false;

    bool is_html = content_type_is(leaf->type, "text/html");
    g_autofree char *element = is_html ? html_element(edit->line) : plain_element(leaf, edit->line);
    size_t offset = is_html ? start_of_html_body(text) : 0;
    g_autoptr(Body) edited = body_new();

    body_add_slice(edited, slice_head(slice_of_bytes(text), offset), text);
    body_add_copy(edited, slice_of_string(element));
    body_add_slice(edited, slice_skip(slice_of_bytes(text), offset), text);
    parameters_set(leaf->header, LEGACY_DISPLAY_PARAMETER, "1");
    return replace_text(edit, leaf, edited, error);
}

/* Section 4.5.3.2: removes all up to and including the first empty line, if there is one. */
static Body *without_plain_element(GBytes *text)
{
    Slice start = slice_head(slice_of_bytes(text), SEARCH_MAX);
    Body *kept = body_new();
    size_t len = 0;

    for (Slice rest = start; rest.len > 0 && len == 0;)
        if (slice_chomp(slice_take_line(&rest)).len == 0)
            len = start.len - rest.len;
    body_add_slice(kept, slice_skip(slice_of_bytes(text), len), text);
    return kept;
}

static bool is_name_char(char c)
{
    return g_ascii_isalnum(c) || c == '-' || c == '_';
}

static bool starts_with_word(const char *html, const char *word)
{
    return strncmp(html, word, strlen(word)) == 0 && !is_name_char(html[strlen(word)]);
}

static bool has_class(const char *tag, const char *end)
{
    const char *found = g_strstr_len(tag, end - tag, HTML_CLASS);

    return found != NULL && !is_name_char(found[-1]) && starts_with_word(found, HTML_CLASS);
}

/* Section 4.5.3.3: each div that has the class, with all in it. One that is not closed stays. */
static Body *without_html_elements(GBytes *text)
{
    g_autofree char *html = lower_case_start(text);
    Slice whole = slice_of_bytes(text);
    Body *kept = body_new();
    size_t done = 0;
    size_t start = 0;
    size_t depth = 0;

    for (const char *tag = strchr(html, '<'), *end; tag != NULL; tag = strchr(end, '<')) {
        if ((end = strchr(tag, '>')) == NULL)
            break;
        if (depth == 0)
            start = (size_t)(tag - html);
        if (starts_with_word(tag, "<div") && (depth > 0 || has_class(tag, end))) {
            depth++;
        } else if (depth > 0 && starts_with_word(tag, "</div") && --depth == 0) {
            body_add_slice(kept, slice_skip(slice_head(whole, start), done), text);
            done = (size_t)(end + 1 - html);
        }
    }
    body_add_slice(kept, slice_skip(whole, done), text);
    return kept;
}

static bool remove_from_leaf(MimePart *leaf, void *edit, GError **error)
{
    if (!content_type_has(leaf->type, LEGACY_DISPLAY_PARAMETER, "1") || !is_editable(leaf))
        return true;

    g_autoptr(GBytes) text = part_decode(leaf, error);

    if (text == NULL)
        return false;

    g_autoptr(Body) edited = content_type_is(leaf->type, "text/html") ? without_html_elements(text)
                                                                      : without_plain_element(text);

    parameters_set(leaf->header, LEGACY_DISPLAY_PARAMETER, NULL);
    return replace_text(edit, leaf, edited, error);
}

static Entity *edit_leaves(const Entity *content, PartVisit *visit, const char *line,
                           GError **error)
{
    g_autoptr(MimePart) root = part_open_root(content, error);

    if (root == NULL)
        return NULL;

    g_autoptr(BodyRewrite) out = rewrite_new(root->source);
    LegacyDisplayEdit edit = {line, out, root->body};

    if (!part_visit_leaves(root, visit, &edit, error))
        return NULL;
    rewrite_copy(out, edit.unwritten);

    Body *body = rewrite_finish(out, error);

    return body != NULL ? entity_new(header_copy(root->header), body) : NULL;
}

Entity *legacy_display_add(const Entity *content, const char *line, GError **error)
{
    return edit_leaves(content, add_to_leaf, line, error);
}

Entity *legacy_display_remove(const Entity *content, GError **error)
{
    return edit_leaves(content, remove_from_leaf, NULL, error);
}
