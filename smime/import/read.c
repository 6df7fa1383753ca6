/* The entry point of an import: tells DER, mail and text apart by their content. */
#include "smime/base/secret.h"
#include "smime/import/context.h"

/*
 * The ASCII digit "0" is also the tag of a SEQUENCE, so the bytes after it must be ones that text
 * does not have there.
 */
bool import_looks_like_der(Slice bytes)
{
    return bytes.len > 2 && bytes.data[0] == BER_SEQUENCE
        && ((bytes.data[1] >= 0x80 && bytes.data[1] <= 0x84) || bytes.data[2] == BER_INTEGER
            || bytes.data[2] == BER_OID
            || (bytes.len > 4 && bytes.data[2] == BER_SEQUENCE && bytes.data[4] == BER_OID));
}

/*
 * Reads concatenated DER objects. What follows the last, often a line end or padding, is read as
 * text.
 */
static bool read_binary(ImportContext *context, Slice bytes, GError **error)
{
    BerReader in = ber_reader(bytes);
    Slice element;

    while (ber_peek(&in, BER_SEQUENCE) || in.rest.len == bytes.len) {
        if (!ber_read_element(&in, BER_SEQUENCE, &element, NULL))
            return fail(error, ERROR_MALFORMED,
                        "the file is damaged: it is cut short, or was copied as text");
        if (!import_der(context, element, error))
            return false;
    }
    return import_text(context, in.rest, error);
}

/*
 * Everything significant in these files is ASCII. So dropping the zeros decodes UTF-16 and UTF-32
 * of either byte order, even where files of several encodings were joined, and no code page need be
 * guessed.
 */
static GBytes *reduce_to_ascii(GBytes *file)
{
    Slice wide = slice_of_bytes(file);

    if (wide.len == 0 || memchr(wide.data, 0, wide.len) == NULL)
        return g_bytes_ref(file);

    uint8_t *data;
    g_autoptr(GBytes) buffer = secret_new(wide.len, &data);
    size_t len = 0;

    for (size_t i = 0; i < wide.len; i++)
        if (wide.data[i] != 0 && wide.data[i] < 0x80)
            data[len++] = wide.data[i];
    return g_bytes_new_from_bytes(buffer, 0, len);
}

bool import_file(ImportContext *context, GBytes *file, GError **error)
{
    size_t before = context->found;

    if (import_looks_like_der(slice_of_bytes(file)))
        return read_binary(context, slice_of_bytes(file), error);
    if (!import_mail(context, file, error))
        return false;
    if (context->found > before)
        return true;

    g_autoptr(GBytes) text = reduce_to_ascii(file);

    return (text == file || import_mail(context, text, error))
        && (context->found > before || import_text(context, slice_of_bytes(text), error));
}

bool import_read(Bundle *bundle, GBytes *file, GBytes *password, ImportScope scope, GError **error)
{
    g_autoptr(Password) forms = password_new(password);
    ImportContext context = {.bundle = bundle, .scope = scope, .password = forms};

    if (!import_file(&context, file, error))
        return false;
    if (context.found > 0)
        return true;
    if (context.other_kind != NULL)
        return fail(error, ERROR_NOT_FOUND, "this is %s, not a certificate, CRL or private key",
                    context.other_kind);
    return fail(error, ERROR_NOT_FOUND, "%s",
                g_bytes_get_size(file) == 0 ? "the file is empty"
                                            : "found no certificate, CRL or private key");
}
