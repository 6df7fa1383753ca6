/* The values of the options of `cms` commands: hex, algorithms and attributes. */
#include "cli/cms.h"

#include "smime/content/attributes.h"

GBytes *cms_parse_hex(const char *option, const char *hex, GError **error)
{
    GBytes *bytes = bytes_from_hex(hex != NULL ? hex : "", NULL);

    return bytes != NULL ? bytes
                         : fail_null(error, ERROR_USAGE, "%s takes pairs of hex digits", option);
}

bool cms_parse_digest(const char *name, const DigestAlg **digest, GError **error)
{
    *digest = name != NULL ? digest_by_name(name) : NULL;
    return name == NULL || *digest != NULL
        || fail(error, ERROR_USAGE, "unknown digest \"%s\"; use sha-256, sha-384 or sha-512", name);
}

bool cms_parse_cipher(const char *name, const CipherAlg **cipher, GError **error)
{
    *cipher = name != NULL ? cipher_by_name(name) : NULL;
    if (name == NULL || (*cipher != NULL && (*cipher)->grade == CIPHER_STRONG))
        return true;

    g_autoptr(GString) names = g_string_new(NULL);

    for (size_t i = 0; cipher_by_index(i) != NULL; i++)
        if (cipher_by_index(i)->grade == CIPHER_STRONG)
            g_string_append_printf(names, "%s%s", names->len > 0 ? ", " : "",
                                   cipher_by_index(i)->name);
    return fail(error, ERROR_USAGE, "the cipher \"%s\" is %s; use one of %s", name,
                *cipher != NULL ? "too weak to write" : "unknown", names->str);
}

static GBytes *parse_attribute(const char *text)
{
    g_auto(GStrv) parts = g_strsplit(text, "=", 2);
    g_autoptr(GBytes) value = g_strv_length(parts) == 2 ? bytes_from_hex(parts[1], NULL) : NULL;
    g_autoptr(GBytes) der = value != NULL ? ber_to_der(slice_of_bytes(value), NULL) : NULL;
    g_autoptr(DerWriter) out = der_new();
    Oid type;

    if (der == NULL || !oid_parse(parts[0], &type, NULL))
        return NULL;
    attribute_begin(out, type.text);
    der_add_raw(out, slice_of_bytes(der));
    attribute_end(out);
    return der_finish(out);
}

GPtrArray *cms_parse_attributes(char *const *texts, GError **error)
{
    g_autoptr(GPtrArray) list = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);

    for (; texts != NULL && *texts != NULL; texts++) {
        GBytes *attribute = parse_attribute(*texts);

        if (attribute == NULL)
            return fail_null(error, ERROR_USAGE,
                             "\"%s\" is not OID=HEX with one value in DER, such as 1.2.3=0500",
                             *texts);
        g_ptr_array_add(list, attribute);
    }
    return g_steal_pointer(&list);
}
