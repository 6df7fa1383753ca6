/* A verdict as an Authentication-Results field. RFC 8601 section 2.2, RFC 7281 section 3.2. */
#include "smime/base/text.h"
#include "smime/mime/results.h"
#include "smime/mime/verdict.h"
#include "smime/x509/name.h"

#define TEXT_LEN_MAX   400 /* so that a word fits on a line, even with a backslash for each byte */
#define SERIAL_LEN_MAX 64

/*
 * Appends untrusted text inside a comment or a quoted string, without allowing result injection.
 * Escaping is not enough for parsers that split at ";" or search for "smime=pass", so ";" and "="
 * are replaced.
 */
static void append_text(GString *out, const char *text, bool keep_equals)
{
    g_autofree char *ascii = text_ascii(slice_of_string(text), TEXT_LEN_MAX);

    g_strdelimit(ascii, ";", ',');
    if (!keep_equals || strcasestr(ascii, "smime") != NULL || strcasestr(ascii, "=pass") != NULL
        || strstr(ascii, "=?") != NULL)
        g_strdelimit(ascii, "=", ':');
    for (const char *p = ascii; *p != '\0'; p++) {
        if (strchr("()\\\"", *p) != NULL)
            g_string_append_c(out, '\\');
        g_string_append_c(out, *p);
    }
}

/* UTF-8 is allowed only for the author's address, which the header already has in From. */
static bool is_safe_unquoted(const Address *address, const Address *author)
{
    for (const char *p = address_text(address); *p != '\0'; p++)
        if ((uint8_t)*p > 0x7f ? address != author
                               : !g_ascii_isalnum(*p) && strchr("@.-_+'&#!$%*/^~", *p) == NULL)
            return false;
    return true;
}

static void append_signer(GString *out, const Verdict *verdict, const Cert *cert)
{
    const Address *identifier = verdict_identifier(verdict);

    if (identifier != NULL && is_safe_unquoted(identifier, verdict->author)) {
        g_string_append_printf(out, " body.smime-identifier=%s", address_text(identifier));
        return;
    }

    g_autofree char *serial = slice_to_hex(slice_head(cert_serial(cert), SERIAL_LEN_MAX));
    g_autofree char *issuer = name_to_string(cert_issuer(cert));

    g_string_append_printf(out, " body.smime-serial=%s body.smime-issuer=\"", serial);
    append_text(out, issuer, true);
    g_string_append_c(out, '"');
}

Field *verdict_field(const Verdict *verdict, const char *authserv_id)
{
    g_autoptr(GString) text = g_string_new(authserv_id);

    g_string_append_printf(text, "; smime=%s (", result_name(verdict->result));
    append_text(text, verdict->reason, false);
    g_string_append_c(text, ')');
    if (verdict->signature != NULL && verdict->signature->cert != NULL)
        append_signer(text, verdict, verdict->signature->cert);

    /* A slash is not allowed in a token, so such a value is quoted. */
    if (verdict->part != NULL)
        g_string_append_printf(text,
                               strchr(verdict->part, '/') != NULL ? " body.smime-part=\"%s\""
                                                                  : " body.smime-part=%s",
                               verdict->part);
    return field_new_text(RESULTS_FIELD, text->str);
}
