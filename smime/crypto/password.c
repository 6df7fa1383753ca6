/*
 * The encodings of a password (RFC 8018 section 3, RFC 7292 appendix B.1), and trying each in turn.
 */
#include "smime/crypto/password.h"

#include "smime/base/secret.h"

struct Password {
    GPtrArray *forms[PASSWORD_BMP + 1]; /* of GBytes, the likeliest first */
    bool given;
    bool verified;
    int64_t total_iterations;
};

static GBytes *convert(Slice text, const char *to, const char *from, size_t zeros)
{
    size_t len = 0;
    g_autofree char *converted = g_convert(text.len > 0 ? (const char *)text.data : "",
                                           (gssize)text.len, to, from, NULL, &len, NULL);

    if (converted == NULL)
        return NULL;

    uint8_t *data;
    GBytes *form = secret_new(len + zeros, &data);

    memcpy(data, converted, len);
    secret_wipe(converted, len);
    return form;
}

GBytes *password_to_bmp(Slice text)
{
    return convert(text, "UTF-16BE", "UTF-8", 2);
}

static void add_form(GPtrArray *forms, GBytes *owned)
{
    g_autoptr(GBytes) form = owned;

    if (form != NULL && !g_ptr_array_find_with_equal_func(forms, form, g_bytes_equal, NULL))
        g_ptr_array_add(forms, g_steal_pointer(&form));
}

/*
 * A Windows console passes a password in its code page. OpenSSL before 1.1.0 made a BMPString by
 * widening each byte of UTF-8.
 */
static void add_encodings(Password *password, Slice text)
{
    add_form(password->forms[PASSWORD_OCTETS], secret_copy(text));
    add_form(password->forms[PASSWORD_OCTETS], convert(text, "CP1252", "UTF-8", 0));
    add_form(password->forms[PASSWORD_BMP], password_to_bmp(text));
    add_form(password->forms[PASSWORD_BMP], convert(text, "UTF-16BE", "ISO-8859-1", 2));
}

/* An accented letter is one code point from most keyboards (NFC), and two from some (NFD). */
static void add_normalised(Password *password, Slice text, GNormalizeMode mode)
{
    if (text.len == 0 || !g_utf8_validate_len((const char *)text.data, text.len, NULL))
        return;

    g_autofree char *normalised = g_utf8_normalize((const char *)text.data, (gssize)text.len, mode);

    add_encodings(password, slice_of_string(normalised));
    secret_wipe(normalised, strlen(normalised));
}

Password *password_new(GBytes *text)
{
    Password *password = g_new0(Password, 1);

    for (size_t i = 0; i < G_N_ELEMENTS(password->forms); i++)
        password->forms[i] = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    if (slice_of_bytes(text).len > 0) {
        password->given = true;
        add_encodings(password, slice_of_bytes(text));
        add_normalised(password, slice_of_bytes(text), G_NORMALIZE_NFC);
        add_normalised(password, slice_of_bytes(text), G_NORMALIZE_NFD);

        /* Pasting adds blanks, and so does `echo word > file` on Windows. */
        add_encodings(password, slice_trim(slice_of_bytes(text)));
    }

    /* In PKCS #12 an empty password is two zeros, and an absent one is nothing at all. */
    add_encodings(password, SLICE_LITERAL(""));
    add_form(password->forms[PASSWORD_BMP], g_bytes_new_static("", 0));
    return password;
}

void password_free(Password *password)
{
    for (size_t i = 0; i < G_N_ELEMENTS(password->forms); i++)
        g_ptr_array_unref(password->forms[i]);
    g_free(password);
}

/* The file chooses its iteration counts, so they are limited against CPU exhaustion. */
static bool count_iterations(Password *password, int64_t iterations, GError **error)
{
    if (iterations < 1)
        return fail(error, ERROR_MALFORMED, "the iteration count is not positive");
    if (iterations > PASSWORD_ITERATIONS_MAX)
        return fail(error, ERROR_LIMIT, "the password is to be hashed more than %d times",
                    PASSWORD_ITERATIONS_MAX);
    password->total_iterations += iterations;
    return password->total_iterations <= PASSWORD_WORK_MAX
        || fail(error, ERROR_LIMIT, "the file takes more than %d iterations in all; split it",
                PASSWORD_WORK_MAX);
}

GBytes *password_try(Password *password, PasswordEncoding encoding, int64_t iterations,
                     PasswordCheck *check, const void *context, GError **error)
{
    GPtrArray *forms = password->forms[encoding];

    for (unsigned i = 0; i < forms->len; i++) {
        if (!count_iterations(password, iterations, error))
            return NULL;

        GBytes *result = check(slice_of_bytes(forms->pdata[i]), context);

        if (result != NULL) {
            g_ptr_array_insert(forms, 0, g_ptr_array_steal_index(forms, i));
            password->verified = true;
            return result;
        }
    }
    if (!password->given)
        return fail_null(error, ERROR_PASSWORD, "a password is needed");
    return fail_null(error, ERROR_PASSWORD, "the password is wrong%s",
                     password->verified ? " for a part of the file" : "");
}
