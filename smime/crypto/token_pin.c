/*
 * Supplying a PIN to a token without causing a PIN lockout. A process offers a wrong PIN only once.
 * Other processes see the failure in the token's flags, and withhold their stored PINs.
 */
#include "smime/crypto/token_private.h"

static GMutex lock;
static GHashTable *refused; /* of digests of a token's URI and a PIN */

static bool is_refused(const TokenPin *pin, const char *token, bool newly_refused)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&lock);
    DigestValue value =
        digest_hmac(&digest_sha256, slice_of_string(token), slice_of_bytes(pin->value));
    g_autofree char *name = slice_to_hex(digest_slice(&value));

    if (refused == NULL)
        refused = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    if (newly_refused)
        g_hash_table_add(refused, g_strdup(name));
    return g_hash_table_contains(refused, name);
}

static const char *reason_to_withhold(const TokenPin *pin, const char *token, int attempt,
                                      unsigned flags)
{
    if (g_bytes_get_size(pin->value) == 0)
        return "the token needs a PIN; give it with --password-file";
    if (is_refused(pin, token, attempt > 0))
        return pin->stored ? "the token refused the stored PIN, which is not offered again; import "
                             "the key with the right PIN"
                           : "the token refused the PIN";
    if ((flags & GNUTLS_PIN_FINAL_TRY) != 0)
        return "one more wrong PIN would lock the token; log in once with the token's own tools";
    if ((flags & GNUTLS_PIN_COUNT_LOW) != 0 && pin->stored)
        return "the token's last login failed, so the stored PIN is not offered; import the key "
               "with the right PIN";
    return NULL;
}

int token_pin_supply(void *context, int attempt, const char *token, G_GNUC_UNUSED const char *label,
                     unsigned flags, char *buffer, size_t buffer_size)
{
    TokenPin *pin = context;
    Slice value = slice_of_bytes(pin->value);

    pin->failure = value.len < buffer_size ? reason_to_withhold(pin, token, attempt, flags)
                                           : "the PIN is too long";
    if (pin->failure != NULL)
        return GNUTLS_E_PKCS11_PIN_ERROR;
    memcpy(buffer, value.data, value.len);
    buffer[value.len] = '\0';
    return 0;
}

static unsigned pin_flags(const CK_TOKEN_INFO *info)
{
    return ((info->flags & CKF_USER_PIN_FINAL_TRY) != 0 ? GNUTLS_PIN_FINAL_TRY : 0)
        | ((info->flags & CKF_USER_PIN_COUNT_LOW) != 0 ? GNUTLS_PIN_COUNT_LOW : 0);
}

CK_RV token_pin_login_for_operation(TokenConnection *connection)
{
    TokenPin *pin = &connection->pin;
    Slice value = slice_of_bytes(pin->value);
    g_autofree char *token = token_uri_of_token(connection->uri);
    CK_TOKEN_INFO info;
    CK_RV status = connection->module->C_GetTokenInfo(connection->slot, &info);

    if (status != CKR_OK)
        return status;
    if ((pin->failure = reason_to_withhold(pin, token, 0, pin_flags(&info))) != NULL)
        return CKR_USER_NOT_LOGGED_IN;
    status = connection->module->C_Login(connection->session, CKU_CONTEXT_SPECIFIC,
                                         (uint8_t *)value.data, value.len);
    if (status == CKR_PIN_INCORRECT)
        pin->failure = reason_to_withhold(pin, token, 1, 0);
    return status;
}
