/* Importing from text: the PEM blocks in it (RFC 7468), or else bare base64. */
#include "smime/base/pem.h"
#include "smime/import/context.h"

typedef struct {
    const char *dek_info;
    Slice ciphertext;
} EncryptedPem;

/*
 * Labels are often wrong, so they only filter the blocks. The content decides the type. gpgsm
 * writes SIGNED MESSAGE and ENCRYPTED MESSAGE, and RFC 7468 lists the older labels of others.
 */
static bool is_wanted(const char *label)
{
    /* clang-format off */
    static const char *const endings[] = {
        "CERTIFICATE", "CERTIFICATES", "CERTIFICATE CHAIN", "CERTIFICATE SEQUENCE",
        "CRL", "REVOCATION LIST", "PRIVATE KEY", "PUBLIC KEY", "REQUEST",
        "PKCS7", "PKCS#7", "PKCS #7", "CMS", "SIGNED DATA", "SIGNED MESSAGE", "ENCRYPTED MESSAGE",
        "PKCS12", "PKCS#12", "PKCS #12", "PFX",
    };
    /* clang-format on */
    g_autofree char *upper = g_ascii_strup(label, -1);

    for (size_t i = 0; i < G_N_ELEMENTS(endings); i++)
        if (g_str_has_suffix(upper, endings[i]))
            return strstr(upper, "SSH") == NULL && strstr(upper, "PGP") == NULL
                && strstr(upper, "ATTRIBUTE") == NULL;
    return false;
}

static bool read_encrypted(ImportContext *context, const void *input, GError **error)
{
    const EncryptedPem *pem = input;
    g_autoptr(GBytes) key =
        pbe_decrypt_pem(context->password, pem->dek_info, pem->ciphertext, error);

    return key != NULL && import_der(context, slice_of_bytes(key), error);
}

static bool read_block(ImportContext *context, const void *block, GError **error)
{
    PemReader in = *(const PemReader *)block;
    g_autofree char *label = pem_read_label(&in, error);
    g_autofree char *dek_info = NULL;

    if (label == NULL)
        return false;
    if (!is_wanted(label))
        return true;

    g_autoptr(GBytes) der = pem_read_contents(&in, &dek_info, error);

    if (der == NULL)
        return false;
    if (dek_info == NULL)
        return import_der(context, slice_of_bytes(der), error);
    if (context->scope == IMPORT_PUBLIC) {
        context->found++;
        return true;
    }
    return import_protected(context, read_encrypted, &(EncryptedPem){dek_info, slice_of_bytes(der)},
                            error);
}

/* Each block is read only up to the next, so that one without its END line costs no other. */
static bool read_blocks(ImportContext *context, PemReader in, GError **error)
{
    size_t line = pem_block_line(&in);

    for (bool more = true; more;) {
        PemReader block = in;
        g_autofree char *name = g_strdup_printf("line %zu", line);

        in = pem_reader(block.rest);
        more = pem_next_block(&in);
        if (more) {
            block.rest = slice_head(block.rest, in.block_offset);
            line += pem_block_line(&in) - 1;
        }
        if (!import_entry(context, name, read_block, &block, error))
            return false;
    }
    return true;
}

bool import_text(ImportContext *context, GBytes *file, GError **error)
{
    Slice text = slice_of_bytes(file);
    PemReader in = pem_reader(text);

    if (pem_next_block(&in))
        return read_blocks(context, in, error);

    g_autoptr(GBytes) der = text.len > 0 ? pem_decode_base64(text) : NULL;

    return !import_looks_like_der(slice_of_bytes(der)) || import_file(context, der, error);
}
