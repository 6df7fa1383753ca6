/* The table of the built-in CA's certificates and latest CRLs. */
#include "store/local_ca.h"

#include "smime/x509/issue.h"
#include "store/anchors.h"
#include "store/certs.h"
#include "store/vault.h"

#define ORIGIN_CA   "ca"
#define REQUEST_KEY "ca/request"

enum {
    ID,
    FINGERPRINT,
    CERT,
    CHAIN,
    IN_USE,
    KEY_COUNT
};

void local_ca_free(LocalCa *authority)
{
    if (authority == NULL)
        return;
    g_free(authority->id);
    g_free(authority->root_id);
    cert_unref(authority->cert);
    g_clear_pointer(&authority->chain, g_ptr_array_unref);
    g_free(authority);
}

static bool record_read(Store *store, const SqlValue *row, void *pointer, GError **error)
{
    LocalCa *authority = pointer;

    authority->id = g_strdup(sql_string(row[ID]));
    authority->current = row[IN_USE].integer != 0;
    authority->has_key = row[KEY_COUNT].integer != 0;
    authority->cert = certs_decode(store, row[FINGERPRINT], row[CERT], error);
    authority->chain = authority->cert != NULL ? certs_split(row[CHAIN].bytes, error) : NULL;
    return authority->chain != NULL;
}

static const SqlRecordType record_type = {sizeof(LocalCa), record_read,
                                          .free = (GDestroyNotify)local_ca_free};

static void link_root(LocalCa *authority, const GPtrArray *all)
{
    for (size_t i = 0; authority->chain->len == 1 && i < all->len; i++) {
        LocalCa *root = all->pdata[i];

        if (!root->has_key && cert_equal(root->cert, authority->chain->pdata[0])) {
            authority->root_id = g_strdup(root->id);
            root->offline = true;
            root->current |= authority->current;
            return;
        }
    }
}

GPtrArray *local_ca_list(Store *store, GError **error)
{
    GPtrArray *all =
        sql_query_records(store, &record_type,
                          "SELECT id, fingerprint, cert, chain, in_use,"
                          " (SELECT COUNT(*) FROM vault WHERE name = 'ca/' || authorities.id)"
                          " FROM authorities ORDER BY in_use DESC, id",
                          NULL, error);

    for (size_t i = 0; all != NULL && i < all->len; i++)
        link_root(all->pdata[i], all);
    return all;
}

LocalCa *local_ca_current(Store *store, GError **error)
{
    g_autoptr(GPtrArray) list = local_ca_list(store, error);

    if (list != NULL && list->len == 0)
        return fail_null(error, ERROR_CONFIG, "there is no CA; \"sealwax ca init\" sets one up");
    return list != NULL ? g_ptr_array_steal_index(list, 0) : NULL;
}

static char *vault_name(const char *id)
{
    return g_strconcat("ca/", id, NULL);
}

static PrivateKey *load_key(Store *store, const char *name, GError **error)
{
    g_autoptr(GBytes) stored = vault_get(store, name, error);
    PrivateKey *key = stored != NULL ? private_key_restore(slice_of_bytes(stored), error) : NULL;

    if (key == NULL)
        sql_fail_damaged("CA key", error);
    return key;
}

PrivateKey *local_ca_key(Store *store, const LocalCa *authority, GError **error)
{
    g_autofree char *name = vault_name(authority->id);

    return load_key(store, name, error);
}

const char *local_ca_renew_command(const LocalCa *authority)
{
    if (authority->root_id != NULL)
        return "sealwax ca init --renew --root FILE --password-file FILE";
    return cert_is_self_issued(authority->cert) ? "sealwax ca init --renew"
                                                : "sealwax ca init --renew --request";
}

char *local_ca_expand(const LocalCa *authority, const char *pattern)
{
    if (pattern != NULL && authority->offline && strstr(pattern, "{ca}") == NULL) {
        size_t stem = strlen(pattern) - (g_str_has_suffix(pattern, ".crl") ? strlen(".crl") : 0);

        return g_strdup_printf("%.*s-root%s", (int)stem, pattern, pattern + stem);
    }

    g_auto(GStrv) parts = pattern != NULL ? g_strsplit(pattern, "{ca}", -1) : NULL;

    return parts != NULL ? g_strjoinv(authority->id, parts) : NULL;
}

bool local_ca_save_request_key(Store *store, const PrivateKey *key, GError **error)
{
    return vault_put(store, REQUEST_KEY, private_key_stored(key), error);
}

bool local_ca_request_key(Store *store, PrivateKey **key, GError **error)
{
    int64_t exists = 0;

    *key = NULL;
    return sql_query_int(store, "SELECT 1 FROM vault WHERE name = $1",
                         SQL_ARGS(sql_text(REQUEST_KEY)), &exists, error)
        && (exists == 0 || (*key = load_key(store, REQUEST_KEY, error)) != NULL);
}

static bool check_ca_cert(const Identity *ca, GError **error)
{
    const char *name = cert_subject_label(ca->cert);
    const PublicKey *key = private_key_public(ca->key);
    uint32_t needed = KEY_USAGE_CERT_SIGN | KEY_USAGE_CRL_SIGN;

    if (!cert_is_ca(ca->cert) || (cert_key_usage(ca->cert) & needed) != needed)
        return fail(error, ERROR_UNSUPPORTED,
                    "the certificate of %s must be a CA's, with keyCertSign and cRLSign", name);
    if (!cert_extends_to_mail(ca->cert))
        return fail(error, ERROR_UNSUPPORTED, "the extended key usage of %s lacks emailProtection",
                    name);
    if (public_key_is_weak(key))
        return fail(error, ERROR_UNSUPPORTED, "the %s key of %s is too weak for a CA",
                    public_key_name(key), name);
    return cert_is_current(ca->cert, timestamp_now())
        || fail(error, ERROR_UNSUPPORTED, "the certificate of %s is valid only from %s to %s", name,
                timestamp_iso(cert_not_before(ca->cert)).text,
                timestamp_iso(cert_not_after(ca->cert)).text);
}

bool local_ca_fail_exists(const LocalCa *current, GError **error)
{
    return fail(error, ERROR_USAGE,
                "the CA \"%s\" exists; --renew keeps its key, and --replace sets up another",
                cert_subject_label(current->cert));
}

/*
 * Issued certificates refer to the CA's name, key and key identifier, so a renewal must keep all
 * three.
 */
static bool prepare_replacement(Store *transaction, const LocalCa *old, const Cert *cert,
                                const char *id, bool replace, GError **error)
{
    if (strcmp(old->id, id) != 0)
        return replace || !old->current || old->offline || local_ca_fail_exists(old, error);
    if (!slice_equal(cert_spki(old->cert), cert_spki(cert))
        || strcmp(cert_subject_canonical(old->cert), cert_subject_canonical(cert)) != 0)
        return fail(error, ERROR_UNSUPPORTED,
                    "%s has the key identifier of the CA \"%s\", but another name or key",
                    cert_subject_label(cert), cert_subject_label(old->cert));
    return anchors_remove(transaction, cert_fingerprint(old->cert), error);
}

static bool remove_request_key(Store *transaction, const PrivateKey *certified, GError **error)
{
    g_autoptr(PrivateKey) key = NULL;

    return local_ca_request_key(transaction, &key, error)
        && (key == NULL || !public_key_equal(private_key_public(key), private_key_public(certified))
            || vault_remove(transaction, REQUEST_KEY, error));
}

static bool write_record(Store *transaction, const Identity *ca, const char *id, GError **error)
{
    g_autoptr(GBytes) chain = certs_join(ca->chain);
    g_autofree char *name = vault_name(id);

    return vault_put(transaction, name, private_key_stored(ca->key), error)
        && sql_run(transaction, "UPDATE authorities SET in_use = 0", NULL, error)
        && sql_run(transaction,
                   "INSERT INTO authorities (id, fingerprint, cert, chain, in_use, crl_number,"
                   " crl_made, crl)"
                   " VALUES ($1, $2, $3, $4, 1, 0, 0, '') ON CONFLICT (id)"
                   " DO UPDATE SET fingerprint = $2, cert = $3, chain = $4, in_use = 1",
                   SQL_ARGS(sql_text(id), sql_text(cert_fingerprint(ca->cert)),
                            sql_blob(cert_der(ca->cert)), sql_blob(slice_of_bytes(chain))),
                   error);
}

static bool write_root(Store *transaction, const Cert *root, const Crl *crl, GError **error)
{
    g_autofree char *id = slice_to_hex(cert_key_id(root));

    return sql_run(transaction,
                   "INSERT INTO authorities (id, fingerprint, cert, chain, in_use, crl_number,"
                   " crl_made, crl)"
                   " VALUES ($1, $2, $3, '', 0, $4, $4, $5) ON CONFLICT (id)"
                   " DO UPDATE SET crl_number = $4, crl_made = $4, crl = $5",
                   SQL_ARGS(sql_text(id), sql_text(cert_fingerprint(root)),
                            sql_blob(cert_der(root)), sql_int(crl_this_update(crl)),
                            sql_blob(slice_of_bytes(crl_bytes(crl)))),
                   error);
}

bool local_ca_install(Store *store, const Identity *ca, const Crl *root_crl, bool replace,
                      GError **error)
{
    g_autoptr(GBytes) key_id = issue_key_id(ca->cert);
    g_autofree char *id = slice_to_hex(slice_of_bytes(key_id));
    g_autoptr(Store) transaction = check_ca_cert(ca, error) ? store_begin(store, error) : NULL;
    g_autoptr(GPtrArray) known = transaction != NULL ? local_ca_list(transaction, error) : NULL;

    if (known == NULL)
        return false;
    for (size_t i = 0; i < known->len; i++)
        if (!prepare_replacement(transaction, known->pdata[i], ca->cert, id, replace, error))
            return false;
    return write_record(transaction, ca, id, error)
        && (root_crl == NULL || write_root(transaction, ca->chain->pdata[0], root_crl, error))
        && remove_request_key(transaction, ca->key, error)
        && anchors_add(transaction, ca->cert, TRUST_ANCHOR, NULL, ORIGIN_CA, error)
        && store_commit(transaction, error);
}

bool local_ca_crl(Store *store, const LocalCa *authority, GBytes **der, GError **error)
{
    g_autoptr(GPtrArray) rows =
        sql_query(store, "SELECT crl FROM authorities WHERE id = $1 AND crl_made <> 0",
                  SQL_ARGS(sql_text(authority->id)), error);
    const SqlValue *row = rows != NULL && rows->len > 0 ? rows->pdata[0] : NULL;

    *der = row != NULL ? slice_copy(row[0].bytes) : NULL;
    return rows != NULL;
}

bool local_ca_crl_number(Store *transaction, const LocalCa *authority, int64_t *number,
                         GError **error)
{
    *number = 0;
    return sql_query_int(transaction, "SELECT crl_number FROM authorities WHERE id = $1",
                         SQL_ARGS(sql_text(authority->id)), number, error);
}

bool local_ca_save_crl(Store *transaction, const LocalCa *authority, Slice der, int64_t number,
                       Timestamp made, GError **error)
{
    return sql_run(transaction,
                   "UPDATE authorities SET crl_number = $2, crl_made = $3, crl = $4 WHERE id = $1",
                   SQL_ARGS(sql_text(authority->id), sql_int(number), sql_int(made), sql_blob(der)),
                   error);
}
