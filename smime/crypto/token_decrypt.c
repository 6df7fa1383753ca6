/*
 * RSA decryption in a token. Against Bleichenbacher's attack, bad padding must look like a wrong
 * key (RFC 3218), while a failure of the token must not. So the token does raw RSA where it can,
 * and the padding is checked as for any key. GnuTLS has no call for raw RSA, so this calls the
 * module in a session that GnuTLS opened.
 */
#include "smime/base/secret.h"
#include "smime/crypto/token_private.h"

#define PROBE SLICE_LITERAL("Are you there?")

typedef struct {
    const TransportAlg *alg;
    Slice ciphertext;
} TokenDecryptRequest;

static CK_RV decrypt(TokenConnection *connection, CK_MECHANISM_TYPE type, Slice ciphertext,
                     uint8_t *buffer, CK_ULONG *len)
{
    CK_MECHANISM mechanism = {type, NULL, 0};
    CK_RV status =
        connection->module->C_DecryptInit(connection->session, &mechanism, connection->object);

    if (status == CKR_OK && connection->always_authenticate)
        status = token_pin_login_for_operation(connection);
    *len = ciphertext.len;
    return status != CKR_OK
        ? status
        : connection->module->C_Decrypt(connection->session, (uint8_t *)ciphertext.data,
                                        ciphertext.len, buffer, len);
}

bool token_check_decryption(const TokenConnection *connection, CK_RV status, GError **error)
{
    if (status != CKR_OK && connection->pin.failure != NULL)
        return fail(error, ERROR_SYSTEM, "%s", connection->pin.failure);
    if (status == CKR_KEY_FUNCTION_NOT_PERMITTED)
        return fail(error, ERROR_SYSTEM, "the token does not let this key decrypt");
    return status == CKR_OK
        || fail(error, ERROR_SYSTEM, "the token failed to decrypt: PKCS #11 error 0x%lx", status);
}

/* Gives CKR_MECHANISM_INVALID if the token does not list raw RSA (CKM_RSA_X_509). */
static CK_RV find_raw_rsa(const TokenConnection *connection)
{
    CK_ULONG count = 0;
    CK_RV status = connection->module->C_GetMechanismList(connection->slot, NULL, &count);
    g_autofree CK_MECHANISM_TYPE *types = g_new0(CK_MECHANISM_TYPE, count);

    if (status == CKR_OK)
        status = connection->module->C_GetMechanismList(connection->slot, types, &count);
    for (size_t i = 0; status == CKR_OK && i < count; i++)
        if (types[i] == CKM_RSA_X_509)
            return CKR_OK;
    return status == CKR_OK ? CKR_MECHANISM_INVALID : status;
}

/* Moves the first `used` bytes to the end, with zeros before them. */
static void align_right(uint8_t *block, size_t len, size_t used)
{
    memmove(block + len - used, block, used);
    memset(block, 0, len - used);
}

static bool is_device_error(CK_RV status)
{
    return status == CKR_HOST_MEMORY || status == CKR_DEVICE_MEMORY || status == CKR_DEVICE_REMOVED
        || status == CKR_TOKEN_NOT_PRESENT || status == CKR_SESSION_HANDLE_INVALID;
}

/*
 * For a token that removes the padding itself. Tokens report bad padding under many different
 * codes, so the code cannot tell it from a failure. A known good ciphertext is therefore always
 * decrypted next, to show whether the token works.
 */
static bool decrypt_padded(TokenConnection *connection, Slice ciphertext, uint8_t *block,
                           GError **error)
{
    g_autoptr(GBytes) probe =
        rsa_encrypt_key(connection->public_key, &(TransportAlg){0}, PROBE, error);
    g_autofree uint8_t *echo = g_malloc(ciphertext.len);
    CK_ULONG len;
    CK_ULONG echo_len;

    if (probe == NULL)
        return false;

    CK_RV status = decrypt(connection, CKM_RSA_PKCS, ciphertext, block, &len);

    if (is_device_error(status) || connection->pin.failure != NULL)
        return token_check_decryption(connection, status, error);
    if (!token_check_decryption(
            connection, decrypt(connection, CKM_RSA_PKCS, slice_of_bytes(probe), echo, &echo_len),
            error))
        return false;

    /* An empty key is never of a wanted length, so the substitute takes its place. */
    size_t used = status == CKR_OK && len + PKCS1_OVERHEAD <= ciphertext.len ? len : 0;

    align_right(block, ciphertext.len, used);
    block[1] = PKCS1_BLOCK_TYPE;
    memset(block + 2, UINT8_MAX, ciphertext.len - used - 3);
    return true;
}

static GBytes *decrypt_in_token(TokenConnection *connection, const void *input, GError **error)
{
    const TokenDecryptRequest *request = input;
    uint8_t *block;
    g_autoptr(GBytes) buffer = secret_new(request->ciphertext.len, &block);
    CK_ULONG len = 0;

    if (!token_connection_open_session(connection, error))
        return NULL;

    CK_RV status = find_raw_rsa(connection);

    if (status == CKR_OK)
        status = decrypt(connection, CKM_RSA_X_509, request->ciphertext, block, &len);
    if (status == CKR_MECHANISM_INVALID && request->alg->hash != NULL)
        return fail_null(error, ERROR_UNSUPPORTED, "OAEP needs a token that does bare RSA");
    if (status == CKR_MECHANISM_INVALID)
        return decrypt_padded(connection, request->ciphertext, block, error)
            ? g_steal_pointer(&buffer)
            : NULL;
    if (!token_check_decryption(connection, status, error))
        return NULL;
    align_right(block, request->ciphertext.len, len); /* some tokens drop leading zeros */
    return g_steal_pointer(&buffer);
}

GBytes *token_decrypt_block(TokenConnection *connection, const TransportAlg *alg, Slice ciphertext,
                            GError **error)
{
    return token_connection_run(connection, decrypt_in_token,
                                &(TokenDecryptRequest){alg, ciphertext}, error);
}
