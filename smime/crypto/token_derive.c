/*
 * ECDH in a token, with CKM_ECDH1_DERIVE. GnuTLS 3.7 has no call for it, so this calls the module
 * in a session that GnuTLS opened. The token gives the shared secret Z as a session object, and the
 * KDF is ours. The peer's point is on the curve, as every PublicKey's is.
 */
#include "smime/base/secret.h"
#include "smime/crypto/token_private.h"

static CK_RV derive(const TokenConnection *connection, Slice point, CK_ULONG len,
                    CK_OBJECT_HANDLE *secret)
{
    CK_OBJECT_CLASS class = CKO_SECRET_KEY;
    CK_KEY_TYPE type = CKK_GENERIC_SECRET;
    CK_BBOOL yes = CK_TRUE;
    CK_BBOOL no = CK_FALSE;
    CK_ATTRIBUTE attributes[] = {
        {CKA_CLASS, &class, sizeof(class)},   {CKA_KEY_TYPE, &type, sizeof(type)},
        {CKA_TOKEN, &no, sizeof(no)},         {CKA_SENSITIVE, &no, sizeof(no)},
        {CKA_EXTRACTABLE, &yes, sizeof(yes)}, {CKA_VALUE_LEN, &len, sizeof(len)},
    };
    CK_ECDH1_DERIVE_PARAMS parameters = {CKD_NULL, 0, NULL, point.len, (uint8_t *)point.data};
    CK_MECHANISM mechanism = {CKM_ECDH1_DERIVE, &parameters, sizeof(parameters)};

    return connection->module->C_DeriveKey(connection->session, &mechanism, connection->object,
                                           attributes, G_N_ELEMENTS(attributes), secret);
}

static GBytes *take_secret(const TokenConnection *connection, CK_OBJECT_HANDLE object, size_t len,
                           GError **error)
{
    uint8_t *data;
    g_autoptr(GBytes) secret = secret_new(len, &data);
    CK_ATTRIBUTE value = {CKA_VALUE, data, len};
    CK_RV status = connection->module->C_GetAttributeValue(connection->session, object, &value, 1);

    connection->module->C_DestroyObject(connection->session, object);
    if (!token_check_decryption(connection, status, error))
        return NULL;
    if (value.ulValueLen != len)
        return fail_null(error, ERROR_SYSTEM, "the token's shared secret has the wrong length");
    return g_steal_pointer(&secret);
}

static GBytes *derive_in_token(TokenConnection *connection, const void *input, GError **error)
{
    Slice point = public_key_bits(input);
    size_t len = point.len / 2; /* of a coordinate; the point is uncompressed */
    CK_OBJECT_HANDLE object = CK_INVALID_HANDLE;

    if (!token_connection_open_session(connection, error))
        return NULL;

    CK_RV status = derive(connection, point, len, &object);

    /* C_DeriveKey has no Init call for a login to follow, and not every token accepts one. */
    if (status == CKR_USER_NOT_LOGGED_IN && connection->always_authenticate
        && (status = token_pin_login_for_operation(connection)) == CKR_OK)
        status = derive(connection, point, len, &object);

    /* A key that only signs will never decrypt, so deferring the mail would not help. */
    if (status == CKR_KEY_FUNCTION_NOT_PERMITTED || status == CKR_MECHANISM_INVALID)
        return fail_null(error, ERROR_UNSUPPORTED,
                         "this key does not decrypt: that needs CKA_DERIVE and CKM_ECDH1_DERIVE");
    return token_check_decryption(connection, status, error)
        ? take_secret(connection, object, len, error)
        : NULL;
}

GBytes *token_derive_secret(TokenConnection *connection, const PublicKey *peer, GError **error)
{
    return token_connection_run(connection, derive_in_token, peer, error);
}
