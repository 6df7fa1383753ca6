/*
 * Importing from LDIF (RFC 2849), as ldapsearch, slapcat and ldifde write it. The attributes are
 * those of RFC 4523 and RFC 2798.
 */
#include "smime/base/pem.h"
#include "smime/import/folded.h"

/* Each by its name and by its OID. */
static const char *const attributes[] = {
    "userCertificate",
    "2.5.4.36",
    "cACertificate",
    "2.5.4.37",
    "authorityRevocationList",
    "2.5.4.38",
    "certificateRevocationList",
    "2.5.4.39",
    "deltaRevocationList",
    "2.5.4.53",
    "userSMIMECertificate",
    "2.16.840.1.113730.3.1.40",
    "userPKCS12",
    "2.16.840.1.113730.3.1.216",
};

/* Options, such as ";binary", may follow the name. */
static bool is_wanted(Slice line)
{
    for (size_t i = 0; i < G_N_ELEMENTS(attributes); i++) {
        Slice after = slice_skip(line, strlen(attributes[i]));

        if (folded_starts_with(line, attributes[i])
            && (folded_starts_with(after, ":") || folded_starts_with(after, ";")))
            return true;
    }
    return false;
}

/* What follows the first colon: a value, ":" and base64, or "<" and a URL. */
static Slice value_spec(Slice line)
{
    size_t colon;

    return slice_find(line, SLICE_LITERAL(":"), &colon) ? slice_skip(line, colon + 1) : SLICE_NONE;
}

static GBytes *read_dn(Slice line)
{
    Slice spec = value_spec(line);

    return folded_starts_with(spec, ":") ? pem_decode_base64(slice_skip(spec, 1))
                                         : slice_copy(spec);
}

/* Following a URL would let the file's author read our files, or make requests from here (SSRF). */
static bool read_value(ImportContext *context, const void *line, GError **error)
{
    Slice spec = value_spec(*(const Slice *)line);

    if (folded_starts_with(spec, "<"))
        return fail(error, ERROR_NOT_FOUND,
                    "the value is a URL, which is not followed; import that file itself, or run "
                    "ldapsearch without -t");
    return folded_import_value(context, slice_skip(spec, folded_starts_with(spec, ":")), error);
}

/* ldapsearch reports a SASL bind on standard error, which is often saved with the rest. */
bool import_looks_like_ldif(Slice text)
{
    g_auto(FoldedReader) in = folded_reader(text, false);

    for (Slice line; folded_next(&in, &line);)
        if (slice_trim(line).len > 0 && !folded_starts_with(line, "#")
            && !folded_starts_with(line, "SASL") && !folded_starts_with(line, "version:"))
            return folded_starts_with(slice_trim(line), "dn:");
    return false;
}

bool import_ldif(ImportContext *context, GBytes *file, GError **error)
{
    g_auto(FoldedReader) in = folded_reader(slice_of_bytes(file), false);
    g_autoptr(GBytes) dn = NULL;
    bool deleting = false; /* a change record lists these values in order to remove them */

    context->other_kind = "an LDIF file without certificates";
    for (Slice line; folded_next(&in, &line);) {
        if (folded_starts_with(line, "dn:")) {
            g_bytes_unref(dn);
            dn = read_dn(line);
            deleting = false;
        } else if (folded_starts_with(line, "-") || folded_starts_with(line, "delete:")) {
            deleting = !folded_starts_with(line, "-");
        } else if (!deleting && is_wanted(line)) {
            g_autofree char *name = folded_entry_name(&in, dn);

            if (!import_entry(context, name, read_value, &line, error))
                return false;
        }
    }
    return true;
}
