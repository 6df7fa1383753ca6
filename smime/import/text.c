/* Importing from text: the PEM blocks in it (RFC 7468), or else bare base64. */
#include "smime/base/pem.h"
#include "smime/import/context.h"

/* Labels are often wrong, so they only filter the blocks. The content decides the type. */
static bool is_wanted(const char *label)
{
    static const char *const endings[] = {
        "CERTIFICATE", "CRL",    "PRIVATE KEY", "PKCS7",      "SIGNED DATA",
        "CMS",         "PKCS12", "REQUEST",     "PUBLIC KEY",
    };

    for (size_t i = 0; i < G_N_ELEMENTS(endings); i++)
        if (g_str_has_suffix(label, endings[i]))
            return strstr(label, "SSH") == NULL && strstr(label, "ATTRIBUTE") == NULL;
    return false;
}

static bool read_block(ImportContext *context, PemReader *in, GError **error)
{
    g_autofree char *label = pem_read_label(in, error);
    g_autofree char *dek_info = NULL;

    if (label == NULL)
        return false;
    if (!is_wanted(label))
        return true;

    g_autoptr(GBytes) der = pem_read_contents(in, &dek_info, error);

    if (der == NULL)
        return false;
    if (dek_info == NULL)
        return import_der(context, slice_of_bytes(der), error);
    if (context->scope == IMPORT_PUBLIC) {
        context->found++;
        return true;
    }

    g_autoptr(GBytes) key =
        pbe_decrypt_pem(context->password, dek_info, slice_of_bytes(der), error);

    return key != NULL && import_der(context, slice_of_bytes(key), error);
}

static bool read_bare_base64(ImportContext *context, Slice text, GError **error)
{
    g_autoptr(GBytes) der = pem_decode_base64(text);

    return !import_looks_like_der(slice_of_bytes(der)) || import_file(context, der, error);
}

bool import_text(ImportContext *context, Slice text, GError **error)
{
    PemReader in = pem_reader(text);

    if (!pem_next_block(&in))
        return text.len == 0 || read_bare_base64(context, text, error);
    do {
        if (!read_block(context, &in, error)) {
            g_prefix_error(error, "line %zu: ", pem_block_line(&in));
            return false;
        }
    } while (pem_next_block(&in));
    return true;
}
