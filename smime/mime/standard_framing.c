/*
 * The framing of RFC 8551 sections 3.2.1 and 3.5, as programs spell it. Fields are read strictly
 * and without GMime, since other readers may resolve comments, duplicates and RFC 2231 differently.
 */
#include "smime/mime/standard_framing.h"

#include "smime/mime/lines.h"
#include "smime/mime/tokens.h"

#define LETTERS_AND_DIGITS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS
#define BOUNDARY_LEN_MAX   70 /* RFC 2046 section 5.1.1 */
#define LANGUAGES_LEN_MAX  24
#define DOCUMENT_LEN_MAX   255

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

enum {
    MULTIPART = 1 << FRAMING_MULTIPART,
    SIGNATURE = 1 << FRAMING_SIGNATURE,
    OPAQUE = 1 << FRAMING_OPAQUE,
};

/* clang-format off */
static const struct {
    unsigned roles;
    const char *name;
    const char *const *values;
    const char *const *parameters; /* without quotes; one that ends in "=" has a function below */
} standard_fields[] = {
    {MULTIPART, "Content-Type", WORDS("multipart/signed"),
     WORDS("protocol=application/pkcs7-signature", "protocol=application/x-pkcs7-signature", "micalg=", "boundary=")},
    {SIGNATURE, "Content-Type", WORDS("application/pkcs7-signature", "application/x-pkcs7-signature"),
     WORDS("name=smime.p7s", "smime-type=signed-data")},
    {OPAQUE, "Content-Type", WORDS("application/pkcs7-mime", "application/x-pkcs7-mime"),
     WORDS("name=", "smime-type=signed-data")},

    {MULTIPART, "Content-Disposition", WORDS("inline"), NULL},
    {SIGNATURE, "Content-Disposition", WORDS("attachment"), WORDS("filename=smime.p7s")},
    {OPAQUE, "Content-Disposition", WORDS("attachment"), WORDS("filename=")},

    {MULTIPART, "Content-Transfer-Encoding", WORDS("7bit", "8bit", "binary"), NULL},
    {SIGNATURE | OPAQUE, "Content-Transfer-Encoding", WORDS("base64"), NULL},

    {SIGNATURE | OPAQUE, "Content-Description",
     WORDS("S/MIME Cryptographic Signature", "S/MIME Cryptographic Signed Data", "S/MIME Signature",
           "Kryptografische S/MIME-Signatur", "Signature cryptographique S/MIME", "smime.p7s", "smime.p7m"), NULL},
    {MULTIPART | OPAQUE, "Content-Class", WORDS("urn:content-classes:message"), NULL},
    {MULTIPART | SIGNATURE | OPAQUE, "MIME-Version", WORDS("1.0"), NULL},
};

static const char *const standard_preambles[] = {
    "",
    "This is an S/MIME signed message",
    "This is an S/MIME signed message.",
    "This is a cryptographically signed message in MIME format.",
    "This is a multi-part message in MIME format.",
    "This is a multipart message in MIME format.",
};
/* clang-format on */

static bool is_among(const char *text, const char *const *words)
{
    for (; words != NULL && *words != NULL; words++)
        if (g_ascii_strcasecmp(text, *words) == 0)
            return true;
    return false;
}

static bool consists_of(const char *text, const char *characters)
{
    return text[strspn(text, characters)] == '\0';
}

bool standard_framing_boundary(Slice boundary)
{
    g_autofree char *text = slice_to_string(boundary);

    return boundary.len <= BOUNDARY_LEN_MAX && consists_of(text, LETTERS_AND_DIGITS "+_-./:=");
}

/* Names of digests, or an OID as Outlook writes it. */
static bool is_standard_micalg(const char *value)
{
    g_autofree char *lower = g_ascii_strdown(value, -1);
    g_auto(GStrv) names = g_strsplit(lower, ",", -1);

    for (char **each = names; *each != NULL; each++) {
        const char *name = g_strstrip(*each);

        if (!consists_of(name + (g_str_has_prefix(name, "sha") ? 3 : 0), G_CSET_DIGITS "-."))
            return false;
    }
    return true;
}

static bool is_standard_value(const char *name, const char *value, bool quoted,
                              const char *document)
{
    if (g_ascii_strcasecmp(name, "boundary=") == 0)
        return standard_framing_boundary(slice_of_string(value))
            && (quoted || strpbrk(value, "/:=") == NULL);
    if (g_ascii_strcasecmp(name, "micalg=") == 0)
        return is_standard_micalg(value);
    return g_ascii_strcasecmp(value, STANDARD_OPAQUE_NAME) == 0
        || (g_strcmp0(value, document) == 0 && (quoted || strpbrk(value, " (),") == NULL));
}

static bool is_standard_parameter(const char *text, const char *const *allowed,
                                  const char *document)
{
    const char *equals = strchr(text, '=');

    if (equals == NULL)
        return *text == '\0';

    const char *raw = equals + 1;
    Slice rest = slice_of_string(raw);
    Token token = token_take(&rest);
    bool quoted = token.kind == TOKEN_QUOTED && !token.unclosed && rest.len == 0;
    g_autofree char *name = g_strndup(text, (size_t)(raw - text));

    /* Backslashes stay in the value, so that one with a quoted-pair matches nothing. */
    g_autofree char *value = quoted ? g_strndup(raw + 1, token.text.len - 2) : g_strdup(raw);
    g_autofree char *whole = g_strconcat(name, value, NULL);

    return is_among(name, allowed) ? is_standard_value(name, value, quoted, document)
                                   : is_among(whole, allowed);
}

static bool matches_row(const char *text, size_t row, const char *document)
{
    g_auto(GStrv) items = g_strsplit(text, ";", -1);

    if (items[0] == NULL || !is_among(g_strstrip(items[0]), standard_fields[row].values))
        return false;
    for (char **item = items + 1; *item != NULL; item++)
        if (!is_standard_parameter(g_strstrip(*item), standard_fields[row].parameters, document))
            return false;
    return true;
}

bool standard_framing_field(const Field *field, FramingRole role, const char *document)
{
    g_autofree char *text = field_unfold(field);

    if ((lines_flaws(field->raw) & FLAW_CONTROL) != 0)
        return false;
    if (field_is(field, "Content-Language"))
        return strlen(text) <= LANGUAGES_LEN_MAX && consists_of(text, LETTERS_AND_DIGITS "-,");
    for (size_t i = 0; i < G_N_ELEMENTS(standard_fields); i++)
        if ((standard_fields[i].roles & 1U << role) != 0
            && field_is(field, standard_fields[i].name))
            return matches_row(text, i, document);
    return false;
}

bool standard_framing_header(const Header *header, FramingRole role, const char *document)
{
    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);

        if (!standard_framing_field(field, role, document)
            || header_find(header, field->name) != field)
            return false;
    }
    return role == FRAMING_MULTIPART || header_find(header, "Content-Transfer-Encoding") != NULL;
}

bool standard_framing_preamble(Slice preamble)
{
    for (size_t i = 0; i < G_N_ELEMENTS(standard_preambles); i++)
        if (slice_equal(slice_trim(preamble), slice_of_string(standard_preambles[i])))
            return true;
    return false;
}

/* Stops file name spoofing: a right-to-left override or a run of blanks could hide the suffix. */
bool standard_framing_file_name(const char *name)
{
    size_t len = name != NULL ? strlen(name) : 0;

    if (len <= strlen(".p7m") || len > DOCUMENT_LEN_MAX || !g_utf8_validate(name, -1, NULL)
        || g_ascii_strcasecmp(name + len - strlen(".p7m"), ".p7m") != 0
        || strstr(name, "  ") != NULL)
        return false;
    for (; *name != '\0'; name = g_utf8_next_char(name)) {
        gunichar c = g_utf8_get_char(name);

        if (!g_unichar_isalnum(c) && !g_unichar_ismark(c) && strchr(" ._-+,()&#", *name) == NULL)
            return false;
    }
    return true;
}
