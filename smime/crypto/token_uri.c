/* The few attributes of a PKCS #11 URI (RFC 7512 section 2.3) that are not left to GnuTLS. */
#include "smime/crypto/token_private.h"

#define SCHEME "pkcs11:"

bool token_is_uri(const char *text)
{
    return g_str_has_prefix(text, SCHEME);
}

/* Programs differ on which attributes go before the "?", so both places count. */
static char **split_attributes(const char *uri)
{
    return g_strsplit_set(uri + strlen(SCHEME), ";?&", -1);
}

static char *find_attribute(const char *uri, const char *prefix)
{
    g_auto(GStrv) attributes = split_attributes(uri);

    for (char **attribute = attributes; *attribute != NULL; attribute++)
        if (g_str_has_prefix(*attribute, prefix))
            return g_uri_unescape_string(*attribute + strlen(prefix), NULL);
    return NULL;
}

static bool has_attribute(const char *uri, const char *prefix)
{
    g_autofree char *value = find_attribute(uri, prefix);

    return value != NULL;
}

bool token_uri_check(const char *uri, GError **error)
{
    g_autofree char *module = token_uri_module(uri);

    for (const char *p = uri; *p != '\0'; p++)
        if (!g_ascii_isgraph(*p))
            return fail(error, ERROR_USAGE,
                        "a pkcs11: URI is visible ASCII; write a space as %%20");
    if (strstr(uri, "pin-value=") != NULL || strstr(uri, "pin-source=") != NULL
        || strstr(uri, "pinfile=") != NULL)
        return fail(error, ERROR_USAGE,
                    "a URI is shown in logs, so it cannot hold the PIN; use --password-file");
    if (!has_attribute(uri, "token=") && !has_attribute(uri, "serial="))
        return fail(error, ERROR_USAGE,
                    "the URI needs token= or serial=, so that its PIN goes to no other token");
    return module == NULL || g_path_is_absolute(module)
        || fail(error, ERROR_USAGE, "the URI's module-path must be absolute");
}

char *token_uri_module(const char *uri)
{
    return find_attribute(uri, "module-path=");
}

char *token_uri_of_private_key(const char *uri)
{
    return has_attribute(uri, "type=")
        ? g_strdup(uri)
        : g_strconcat(SCHEME "type=private;", uri + strlen(SCHEME), NULL);
}

char *token_uri_of_token(const char *uri)
{
    static const char *const token_attributes[] = {"token=", "serial=", "manufacturer=", "model="};
    g_auto(GStrv) attributes = split_attributes(uri);
    GString *result = g_string_new(SCHEME);

    for (char **attribute = attributes; *attribute != NULL; attribute++)
        for (size_t i = 0; i < G_N_ELEMENTS(token_attributes); i++)
            if (g_str_has_prefix(*attribute, token_attributes[i]))
                g_string_append_printf(result, "%s%s", result->len > strlen(SCHEME) ? ";" : "",
                                       *attribute);
    return g_string_free(result, false);
}
