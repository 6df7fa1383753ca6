/*
 * What the token_*.c files share: URIs, PINs, and the connection to one key. A connection runs one
 * operation at a time, and reconnects and retries once after a failure. When the token or the PIN
 * of a stored key fails, the error is ERROR_SYSTEM, so that mail is deferred.
 */
#pragma once

#include "smime/crypto/internal.h"
#include "smime/crypto/token.h"

#include <gnutls/abstract.h>
#include <gnutls/pkcs11.h>
#include <p11-kit/pkcs11.h>

/* Refuses a URI that holds a PIN or names no token. The error does not quote it. */
bool token_uri_check(const char *uri, GError **error);
char *token_uri_module(const char *uri);   /* its module-path, or NULL */
char *token_uri_of_token(const char *uri); /* without what names an object */
char *token_uri_of_private_key(const char *uri);

/* A PIN, and the outcome of GnuTLS's last request for it. */
typedef struct {
    GBytes *value;       /* empty if there is none */
    bool stored;         /* it comes from the store, so it may be out of date */
    const char *failure; /* why it was not supplied, or NULL */
} TokenPin;

/* GnuTLS's PIN callback, for a TokenPin. */
int token_pin_supply(void *context, int attempt, const char *token, const char *label,
                     unsigned flags, char *buffer, size_t buffer_size);

/* The connection to one key. It is opened when needed, and again after a failure. */
typedef struct {
    char *uri;
    TokenPin pin;
    PublicKey *public_key; /* what the token must hold; if NULL, the first opening sets it */

    GMutex lock;
    gnutls_privkey_t key;     /* NULL while closed */
    CK_FUNCTION_LIST *module; /* NULL until token_connection_open_session() */
    CK_SLOT_ID slot;
    CK_SESSION_HANDLE session;
    CK_OBJECT_HANDLE object;
    bool always_authenticate; /* the key's CKA_ALWAYS_AUTHENTICATE */
} TokenConnection;

/* `public_key` is the stored public key, or NULL for a key that is being imported. */
TokenConnection *token_connection_new(Slice uri, Slice pin, const PublicKey *public_key);
void token_connection_free(TokenConnection *connection);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(TokenConnection, token_connection_free)

/* Opens the connection if need be, and runs the operation. After ERROR_SYSTEM it may run twice. */
typedef GBytes *(*TokenOperation)(TokenConnection *connection, const void *input, GError **error);
GBytes *token_connection_run(TokenConnection *connection, TokenOperation operation,
                             const void *input, GError **error);

/* For an operation that calls the PKCS #11 module directly. */
bool token_connection_open_session(TokenConnection *connection, GError **error);

/* The context-specific login that CKA_ALWAYS_AUTHENTICATE demands. It may set `pin.failure`. */
CK_RV token_pin_login_for_operation(TokenConnection *connection);

/* Turns a failure of the module into ERROR_SYSTEM. */
bool token_check_decryption(const TokenConnection *connection, CK_RV status, GError **error);

/* Turns a status of GnuTLS into an error. */
bool token_connection_check(const TokenConnection *connection, int status, GError **error);

/*
 * The padded block inside an RSA ciphertext. If the token removes the padding itself, an equivalent
 * block is rebuilt.
 */
GBytes *token_decrypt_block(TokenConnection *connection, const TransportAlg *alg, Slice ciphertext,
                            GError **error);

/* The shared secret Z of ECDH. ERROR_UNSUPPORTED if the token does not let the key derive. */
GBytes *token_derive_secret(TokenConnection *connection, const PublicKey *peer, GError **error);
