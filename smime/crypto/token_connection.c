/*
 * Reaching tokens, and reaching them again. Many PKCS #11 modules notice a token that has come
 * back only when they are started afresh. GnuTLS does that for all modules at once, so a restart
 * waits for the jobs in hand and closes every link.
 */
#include "smime/base/secret.h"
#include "smime/crypto/token_private.h"

#define RESTART_INTERVAL (2 * G_TIME_SPAN_SECOND)

/* Locks are taken in the order: `in_use`, a link's own, `opening`. */
static GRWLock in_use; /* a job reads, and a restart writes */
static GMutex opening; /* for what follows; it also makes logins take turns */
static GHashTable *open_links;
static GHashTable *added_modules; /* of paths; NULL while the modules are stopped */
static int64_t started;

static bool start_modules(const char *uri, GError **error)
{
    g_autofree char *path = token_uri_module(uri);

    if (added_modules == NULL) {
        /* A registered module that fails to start shows as a token that is not there. */
        (void)gnutls_pkcs11_init(GNUTLS_PKCS11_FLAG_AUTO, NULL);
        added_modules = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        open_links = g_hash_table_new(NULL, NULL);
        started = g_get_monotonic_time();
    }
    if (path == NULL || g_hash_table_contains(added_modules, path))
        return true;
    if (gnutls_pkcs11_add_provider(path, NULL) < 0)
        return fail(error, ERROR_SYSTEM, "cannot start the module %s", path);
    g_hash_table_add(added_modules, g_steal_pointer(&path));
    return true;
}

static void disconnect(TokenLink *link)
{
    if (link->module != NULL)
        link->module->C_CloseSession(link->session);
    link->module = NULL;
    g_clear_pointer(&link->key, gnutls_privkey_deinit);
}

static void close_link(TokenLink *link)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&opening);

    if (link->key != NULL)
        g_hash_table_remove(open_links, link);
    disconnect(link);
}

static void stop_modules_if_due(void)
{
    g_autoptr(GRWLockWriterLocker) alone = g_rw_lock_writer_locker_new(&in_use);
    GHashTableIter links;
    void *link;

    if (added_modules == NULL || g_get_monotonic_time() < started + RESTART_INTERVAL)
        return;
    g_hash_table_iter_init(&links, open_links);
    while (g_hash_table_iter_next(&links, &link, NULL))
        disconnect(link);
    g_clear_pointer(&open_links, g_hash_table_unref);
    g_clear_pointer(&added_modules, g_hash_table_unref);
    gnutls_pkcs11_deinit();
}

bool token_link_check(const TokenLink *link, int status, GError **error)
{
    if (status >= 0)
        return true;
    if (link->pin.trouble != NULL)
        return fail(error, link->pin.stored ? ERROR_SYSTEM : ERROR_PASSWORD, "%s",
                    link->pin.trouble);
    if (status == GNUTLS_E_PARSING_ERROR && !link->pin.stored)
        return fail(error, ERROR_USAGE, "the URI is malformed");
    if (status == GNUTLS_E_REQUESTED_DATA_NOT_AVAILABLE
        || status == GNUTLS_E_PKCS11_REQUESTED_OBJECT_NOT_AVAILBLE)
        return fail(error, link->pin.stored ? ERROR_SYSTEM : ERROR_NOT_FOUND,
                    "the token is not there, or lacks this key or its public half");
    return fail(error, ERROR_SYSTEM, "the token failed: %s", gnutls_strerror(status));
}

static PublicKey *read_public_key(TokenLink *link, GError **error)
{
    gnutls_pubkey_t key = NULL;
    gnutls_datum_t spki = {0};
    int status = gnutls_pubkey_init(&key);

    if (status >= 0)
        status = gnutls_pubkey_import_privkey(key, link->key, 0, 0);
    if (status >= 0)
        status = gnutls_pubkey_export2(key, GNUTLS_X509_FMT_DER, &spki);

    PublicKey *found = token_link_check(link, status, error)
        ? public_key_parse(SLICE(spki.data, spki.size), error)
        : NULL;

    gnutls_free(spki.data);
    gnutls_pubkey_deinit(key);
    return found;
}

/* Another key under the same name would make every message look as if it were for someone else. */
static bool recognise(TokenLink *link, GError **error)
{
    g_autoptr(PublicKey) found = read_public_key(link, error);

    if (found == NULL)
        return false;
    if (link->public_key == NULL)
        link->public_key = public_key_ref(found);
    return public_key_equal(found, link->public_key)
        || fail(error, ERROR_SYSTEM, "the token now holds another key under this name");
}

static bool open_link(TokenLink *link, GError **error)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&opening);

    if (!start_modules(link->uri, error)
        || !token_link_check(link, gnutls_privkey_init(&link->key), error))
        return false;
    g_hash_table_add(open_links, link);
    gnutls_privkey_set_pin_function(link->key, token_pin_supply, &link->pin);
    return token_link_check(link, gnutls_privkey_import_url(link->key, link->uri, 0), error)
        && recognise(link, error);
}

/* The link has logged in, which holds for all sessions of the process. */
bool token_link_open_session(TokenLink *link, GError **error)
{
    gnutls_pkcs11_obj_t object = NULL;
    void *module = NULL;
    void *session = NULL;
    void *handle = NULL;

    if (link->module != NULL)
        return true;

    g_autofree char *uri = token_uri_of_private_key(link->uri);
    int status = gnutls_pkcs11_obj_init(&object);

    if (status >= 0)
        status = gnutls_pkcs11_obj_import_url(object, uri, 0);
    if (status >= 0)
        status = gnutls_pkcs11_obj_get_ptr(object, &module, &session, &handle, &link->slot, 0);
    if (object != NULL)
        gnutls_pkcs11_obj_deinit(object);
    if (!token_link_check(link, status, error))
        return false;
    link->module = module;
    link->session = (CK_SESSION_HANDLE)session;
    link->object = (CK_OBJECT_HANDLE)handle;
    return true;
}

/* `*hopeful` says whether a second try could end otherwise. */
static GBytes *try_job(TokenLink *link, TokenJob job, const void *input, bool *hopeful,
                       GError **cause)
{
    g_autoptr(GRWLockReaderLocker) shared = g_rw_lock_reader_locker_new(&in_use);
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&link->lock);

    link->pin.trouble = NULL;

    bool open = link->key != NULL || open_link(link, cause);
    GBytes *result = open ? job(link, input, cause) : NULL;
    bool broken = result == NULL && (!open || error_is(*cause, ERROR_SYSTEM));

    if (broken)
        close_link(link);
    *hopeful = broken && link->pin.trouble == NULL;
    return result;
}

GBytes *token_link_run(TokenLink *link, TokenJob job, const void *input, GError **error)
{
    g_autoptr(GError) cause = NULL;
    bool hopeful;
    GBytes *result = try_job(link, job, input, &hopeful, &cause);

    if (hopeful) {
        g_clear_error(&cause);
        stop_modules_if_due();
        result = try_job(link, job, input, &hopeful, &cause);
    }
    if (result == NULL)
        g_propagate_prefixed_error(error, g_steal_pointer(&cause), "%s: ", link->uri);
    return result;
}

TokenLink *token_link_new(Slice uri, Slice pin, const PublicKey *public_key)
{
    TokenLink *link = g_new0(TokenLink, 1);

    link->uri = slice_to_string(uri);
    link->pin = (TokenPin){secret_copy(pin), public_key != NULL, NULL};
    link->public_key = public_key != NULL ? public_key_ref(public_key) : NULL;
    g_mutex_init(&link->lock);
    return link;
}

void token_link_free(TokenLink *link)
{
    g_autoptr(GRWLockReaderLocker) shared = g_rw_lock_reader_locker_new(&in_use);

    if (link->key != NULL)
        close_link(link);
    g_mutex_clear(&link->lock);
    public_key_unref(link->public_key);
    g_bytes_unref(link->pin.value);
    g_free(link->uri);
    g_free(link);
}

GPtrArray *token_read_certs(const char *uri, bool all, GError **error)
{
    g_autoptr(GRWLockReaderLocker) shared = g_rw_lock_reader_locker_new(&in_use);
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&opening);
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
