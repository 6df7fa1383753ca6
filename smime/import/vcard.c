/*
 * Importing the KEY properties of vCards: version 2.1, 3.0 (RFC 2426 section 3.7.2) and 4.0
 * (RFC 6350 section 6.8.1, with the data: URI of RFC 2397).
 */
#include "smime/import/folded.h"

typedef struct {
    Slice name; /* without its group */
    Slice parameters;
    Slice value;
} VcardProperty;

/* A parameter's value may have a colon within quotes. */
static VcardProperty split_property(Slice line)
{
    VcardProperty property = {0};
    size_t start = 0, end = 0;
    bool quoted = false;

    for (; end < line.len && line.data[end] != ';' && line.data[end] != ':'; end++)
        if (line.data[end] == '.')
            start = end + 1;
    property.name = slice_skip(slice_head(line, end), start);
    for (start = end; end < line.len && (quoted || line.data[end] != ':'); end++)
        quoted ^= line.data[end] == '"';
    property.parameters = slice_skip(slice_head(line, end), start);
    property.value = slice_trim(slice_skip(line, end + 1));
    return property;
}

static bool is_named(const VcardProperty *property, const char *name)
{
    return property->name.len == strlen(name) && folded_starts_with(property->name, name);
}

static bool mentions_pgp(Slice text)
{
    for (; text.len > 0; text = slice_skip(text, 1))
        if (folded_starts_with(text, "PGP") || folded_starts_with(text, "GPG"))
            return true;
    return false;
}

static bool read_key(ImportContext *context, const void *input, GError **error)
{
    const VcardProperty *key = input;
    Slice value = key->value;
    Slice media_type = SLICE_NONE;
    size_t comma;

    if (folded_starts_with(value, "data:") && slice_find(value, SLICE_LITERAL(","), &comma)) {
        media_type = slice_head(value, comma);
        value = slice_skip(value, comma + 1);
    }
    if (mentions_pgp(key->parameters) || mentions_pgp(media_type)
        || folded_starts_with(value, "-----BEGIN PGP")
        || folded_starts_with(value, "openpgp4fpr:")) {
        context->other_kind = "a vCard with an OpenPGP key";
        return true;
    }
    if (slice_find(value, SLICE_LITERAL(":"), NULL))
        return fail(error, ERROR_NOT_FOUND,
                    "the key is a URL, which is not followed; download it and import the file");
    return folded_import_value(context, value, error);
}

bool import_looks_like_vcard(Slice text)
{
    return folded_starts_with(slice_trim(folded_reader(text, false).rest), "BEGIN:VCARD");
}

/* In version 2.1, some programs do not indent the further lines of base64. */
bool import_vcard(ImportContext *context, GBytes *file, GError **error)
{
    g_auto(FoldedReader) in = folded_reader(slice_of_bytes(file), true);
    g_autoptr(GBytes) holder = NULL;

    context->other_kind = "a vCard without a key";
    for (Slice line; folded_next(&in, &line);) {
        VcardProperty property = split_property(line);

        if (is_named(&property, "END") || is_named(&property, "FN")) {
            g_bytes_unref(holder);
            holder = is_named(&property, "FN") ? slice_copy(property.value) : NULL;
        } else if (is_named(&property, "KEY")) {
            g_autofree char *name = folded_entry_name(&in, holder);

            if (!import_entry(context, name, read_key, &property, error))
                return false;
        }
    }
    return true;
}
