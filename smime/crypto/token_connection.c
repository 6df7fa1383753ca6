/*
 * Connecting to PKCS #11 tokens, and reconnecting after a failure. Many modules notice a reinserted
 * token only when they are reinitialised. GnuTLS does that for all modules at once, so a restart
 * waits for the operations in progress and closes every connection.
 */
#include "smime/base/secret.h"
#include "smime/crypto/token_private.h"

#define RESTART_INTERVAL (2 * G_TIME_SPAN_SECOND)

/* Locks are taken in this order: `modules_lock`, a connection's own, `open_lock`. */
static GRWLock modules_lock; /* shared by operations, exclusive for a restart */
static GMutex open_lock;     /* guards the variables below, and serialises logins */
static GHashTable *open_connections;
static GHashTable *added_modules; /* of paths; NULL while the modules are stopped */
static int64_t started;

static bool start_modules(const char *uri, GError **error)
{
    g_autofree char *path = token_uri_module(uri);

    if (added_modules == NULL) {
        /* A registered module that fails to start shows as a token that is not there. */
        (void)gnutls_pkcs11_init(GNUTLS_PKCS11_FLAG_AUTO, NULL);
        added_modules = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        open_connections = g_hash_table_new(NULL, NULL);
        started = g_get_monotonic_time();
    }
    if (path == NULL || g_hash_table_contains(added_modules, path))
        return true;
    if (gnutls_pkcs11_add_provider(path, NULL) < 0)
        return fail(error, ERROR_SYSTEM, "cannot start the module %s", path);
    g_hash_table_add(added_modules, g_steal_pointer(&path));
    return true;
}

static void disconnect(TokenConnection *connection)
{
    if (connection->module != NULL)
        connection->module->C_CloseSession(connection->session);
    connection->module = NULL;
    g_clear_pointer(&connection->key, gnutls_privkey_deinit);
}

static void close_connection(TokenConnection *connection)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&open_lock);

    if (connection->key != NULL)
        g_hash_table_remove(open_connections, connection);
    disconnect(connection);
}

static void stop_modules_if_due(void)
{
    g_autoptr(GRWLockWriterLocker) exclusive = g_rw_lock_writer_locker_new(&modules_lock);
    GHashTableIter connections;
    void *connection;

    if (added_modules == NULL || g_get_monotonic_time() < started + RESTART_INTERVAL)
        return;
    g_hash_table_iter_init(&connections, open_connections);
    while (g_hash_table_iter_next(&connections, &connection, NULL))
        disconnect(connection);
    g_clear_pointer(&open_connections, g_hash_table_unref);
    g_clear_pointer(&added_modules, g_hash_table_unref);
    gnutls_pkcs11_deinit();
}

bool token_connection_check(const TokenConnection *connection, int status, GError **error)
{
    if (status >= 0)
        return true;
    if (connection->pin.failure != NULL)
        return fail(error, connection->pin.stored ? ERROR_SYSTEM : ERROR_PASSWORD, "%s",
                    connection->pin.failure);
    if (status == GNUTLS_E_PARSING_ERROR && !connection->pin.stored)
        return fail(error, ERROR_USAGE, "the URI is malformed");
    if (status == GNUTLS_E_REQUESTED_DATA_NOT_AVAILABLE
        || status == GNUTLS_E_PKCS11_REQUESTED_OBJECT_NOT_AVAILBLE)
        return fail(error, connection->pin.stored ? ERROR_SYSTEM : ERROR_NOT_FOUND,
                    "the token is not there, or lacks this key or its public half");
    return fail(error, ERROR_SYSTEM, "the token failed: %s", gnutls_strerror(status));
}

static PublicKey *read_public_key(TokenConnection *connection, GError **error)
{
    gnutls_pubkey_t key = NULL;
    gnutls_datum_t spki = {0};
    int status = gnutls_pubkey_init(&key);

    if (status >= 0)
        status = gnutls_pubkey_import_privkey(key, connection->key, 0, 0);
    if (status >= 0)
        status = gnutls_pubkey_export2(key, GNUTLS_X509_FMT_DER, &spki);

    PublicKey *found = token_connection_check(connection, status, error)
        ? public_key_parse(SLICE(spki.data, spki.size), error)
        : NULL;

    gnutls_free(spki.data);
    gnutls_pubkey_deinit(key);
    return found;
}

/* If the URI now named another key, every message would look as if it were for someone else. */
static bool check_public_key(TokenConnection *connection, GError **error)
{
    g_autoptr(PublicKey) found = read_public_key(connection, error);

    if (found == NULL)
        return false;
    if (connection->public_key == NULL)
        connection->public_key = public_key_ref(found);
    return public_key_equal(found, connection->public_key)
        || fail(error, ERROR_SYSTEM, "the token now holds another key under this name");
}

static bool open_connection(TokenConnection *connection, GError **error)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&open_lock);

    if (!start_modules(connection->uri, error)
        || !token_connection_check(connection, gnutls_privkey_init(&connection->key), error))
        return false;
    g_hash_table_add(open_connections, connection);
    gnutls_privkey_set_pin_function(connection->key, token_pin_supply, &connection->pin);
    return token_connection_check(
               connection, gnutls_privkey_import_url(connection->key, connection->uri, 0), error)
        && check_public_key(connection, error);
}

/* A token that does not know the attribute does not demand the login. */
static bool read_always_authenticate(const TokenConnection *connection)
{
    CK_BBOOL value = CK_FALSE;
    CK_ATTRIBUTE attribute = {CKA_ALWAYS_AUTHENTICATE, &value, sizeof(value)};

    return connection->module->C_GetAttributeValue(connection->session, connection->object,
                                                   &attribute, 1)
        == CKR_OK
        && value != CK_FALSE;
}

/* The connection has logged in, and a PKCS #11 login covers all sessions of the process. */
bool token_connection_open_session(TokenConnection *connection, GError **error)
{
    gnutls_pkcs11_obj_t object = NULL;
    void *module = NULL;
    void *session = NULL;
    void *handle = NULL;

    if (connection->module != NULL)
        return true;

    g_autofree char *uri = token_uri_of_private_key(connection->uri);
    int status = gnutls_pkcs11_obj_init(&object);

    if (status >= 0)
        status = gnutls_pkcs11_obj_import_url(object, uri, 0);
    if (status >= 0)
        status =
            gnutls_pkcs11_obj_get_ptr(object, &module, &session, &handle, &connection->slot, 0);
    if (object != NULL)
        gnutls_pkcs11_obj_deinit(object);
    if (status < 0)
        return token_connection_check(connection, status, error);
    connection->module = module;
    connection->session = (CK_SESSION_HANDLE)session;
    connection->object = (CK_OBJECT_HANDLE)handle;
    connection->always_authenticate = read_always_authenticate(connection);
    return true;
}

/* `*retryable` says whether a second try could succeed. */
static GBytes *try_operation(TokenConnection *connection, TokenOperation operation,
                             const void *input, bool *retryable, GError **cause)
{
    g_autoptr(GRWLockReaderLocker) shared = g_rw_lock_reader_locker_new(&modules_lock);
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&connection->lock);

    connection->pin.failure = NULL;

    bool open = connection->key != NULL || open_connection(connection, cause);
    GBytes *result = open ? operation(connection, input, cause) : NULL;
    bool broken = result == NULL && (!open || error_is(*cause, ERROR_SYSTEM));

    if (broken)
        close_connection(connection);
    *retryable = broken && connection->pin.failure == NULL;
    return result;
}

GBytes *token_connection_run(TokenConnection *connection, TokenOperation operation,
                             const void *input, GError **error)
{
    g_autoptr(GError) cause = NULL;
    bool retryable;
    GBytes *result = try_operation(connection, operation, input, &retryable, &cause);

    if (retryable) {
        g_clear_error(&cause);
        stop_modules_if_due();
        result = try_operation(connection, operation, input, &retryable, &cause);
    }
    if (result == NULL)
        g_propagate_prefixed_error(error, g_steal_pointer(&cause), "%s: ", connection->uri);
    return result;
}

TokenConnection *token_connection_new(Slice uri, Slice pin, const PublicKey *public_key)
{
    TokenConnection *connection = g_new0(TokenConnection, 1);

    connection->uri = slice_to_string(uri);
    connection->pin = (TokenPin){secret_copy(pin), public_key != NULL, NULL};
    connection->public_key = public_key != NULL ? public_key_ref(public_key) : NULL;
    g_mutex_init(&connection->lock);
    return connection;
}

void token_connection_free(TokenConnection *connection)
{
    g_autoptr(GRWLockReaderLocker) shared = g_rw_lock_reader_locker_new(&modules_lock);

    if (connection->key != NULL)
        close_connection(connection);
    g_mutex_clear(&connection->lock);
    public_key_unref(connection->public_key);
    g_bytes_unref(connection->pin.value);
    g_free(connection->uri);
    g_free(connection);
}

GPtrArray *token_read_certs(const char *uri, bool all, GError **error)
{
    g_autoptr(GRWLockReaderLocker) shared = g_rw_lock_reader_locker_new(&modules_lock);
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&open_lock);
    g_autofree char *token = token_uri_of_token(uri);
    gnutls_pkcs11_obj_t *objects = NULL;
    unsigned count = 0;

    if (!token_uri_check(uri, error) || !start_modules(uri, error))
        return NULL;

    int status = gnutls_pkcs11_obj_list_import_url4(&objects, &count, all ? token : uri,
                                                    GNUTLS_PKCS11_OBJ_FLAG_CRT);

    if (status < 0)
        return fail_null(error, ERROR_SYSTEM, "%s: cannot list the certificates: %s", uri,
                         gnutls_strerror(status));

    GPtrArray *certs = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);

    for (size_t i = 0; i < count; i++) {
        gnutls_datum_t der;

        if (gnutls_pkcs11_obj_export2(objects[i], &der) >= 0)
            g_ptr_array_add(certs,
                            g_bytes_new_with_free_func(der.data, der.size, gnutls_free, der.data));
        gnutls_pkcs11_obj_deinit(objects[i]);
    }
    gnutls_free(objects);
    return certs;
}
