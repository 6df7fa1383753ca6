/*
 * The CRLs of the built-in CA, RFC 5280 section 5. The latest CRL of each CA is in the store, so
 * that every node publishes the same one. It is due again halfway through its life, or after a
 * revocation.
 */
#include "pki/ca/crl.h"

#include "smime/base/file.h"
#include "smime/x509/issue.h"
#include "store/crls.h"
#include "store/issued.h"

/* Of CrlEntry, which borrow from `revoked`. */
static GArray *entries_of(const GPtrArray *revoked)
{
    GArray *entries = g_array_new(false, false, sizeof(CrlEntry));

    for (size_t i = 0; i < revoked->len; i++) {
        const RevokedSerial *record = revoked->pdata[i];
        CrlEntry entry = {slice_of_bytes(record->serial), record->revocation};

        g_array_append_val(entries, entry);
    }
    return entries;
}

/*
 * Expired certificates stay listed, since old mail is still read. The number is at least the
 * time, so that it also rises after a backup is restored.
 */
static Crl *make_crl(Store *transaction, const IssuerOptions *options, const LocalCa *authority,
                     const PrivateKey *key, GError **error)
{
    Timestamp now = timestamp_now();
    g_autoptr(GPtrArray) revoked = issued_list_revoked(transaction, authority->id, error);
    int64_t last;

    if (revoked == NULL || !local_ca_crl_number(transaction, authority, &last, error))
        return NULL;

    g_autoptr(GArray) entries = entries_of(revoked);
    CrlTemplate wanted = {entries, MAX(last + 1, now), now, now + options->crl_lifetime};
    g_autoptr(Crl) crl = issue_crl(&wanted, authority->cert, key, error);

    if (crl == NULL
        || !local_ca_save_crl(transaction, authority, slice_of_bytes(crl_bytes(crl)), wanted.number,
                              now, error))
        return NULL;
    return g_steal_pointer(&crl);
}

static GBytes *offline_crl(Store *store, const LocalCa *root, GError **error)
{
    GBytes *der = NULL;

    if (local_ca_crl(store, root, &der, error) && der == NULL)
        return fail_null(error, ERROR_SYSTEM, "the store has neither a key nor a CRL for \"%s\"",
                         cert_subject_label(root->cert));
    return der;
}

GBytes *ca_sign_crl(Store *store, const IssuerOptions *options, const LocalCa *authority,
                    GError **error)
{
    if (authority->offline)
        return offline_crl(store, authority, error);

    g_autoptr(PrivateKey) key = local_ca_key(store, authority, error);
    g_autoptr(Store) transaction = key != NULL ? store_begin(store, error) : NULL;
    g_autoptr(Crl) crl =
        transaction != NULL ? make_crl(transaction, options, authority, key, error) : NULL;

    if (crl == NULL
        || !crls_add(transaction, (NewCrl){crl, authority->cert, NULL, false}, NULL, error)
        || !store_commit(transaction, error))
        return NULL;
    return g_bytes_ref(crl_bytes(crl));
}

static GBytes *fresh_crl(Store *store, const IssuerOptions *options, const LocalCa *authority,
                         GError **error)
{
    g_autoptr(GBytes) der = NULL;

    if (!local_ca_crl(store, authority, &der, error))
        return NULL;

    g_autoptr(Crl) crl = der != NULL ? crl_parse(der, NULL) : NULL;

    if (crl != NULL
        && timestamp_now() - crl_this_update(crl)
            < MIN(options->crl_lifetime, crl_next_update(crl) - crl_this_update(crl)) / 2)
        return g_steal_pointer(&der);
    return ca_sign_crl(store, options, authority, error);
}

static bool publish(Store *store, const IssuerOptions *options, const LocalCa *authority,
                    GError **error)
{
    g_autoptr(GBytes) der = fresh_crl(store, options, authority, error);
    g_autofree char *path = local_ca_expand(authority, options->crl_file);

    if (der == NULL)
        return false;
    if (path == NULL || (!authority->current && strstr(options->crl_file, "{ca}") == NULL))
        return true;

    g_autoptr(GBytes) old =
        g_file_test(path, G_FILE_TEST_IS_REGULAR) ? file_read(path, NULL) : NULL;

    return (old != NULL && g_bytes_equal(old, der))
        || file_write_slice(path, slice_of_bytes(der), 0644, error);
}

bool ca_publish_crls(Store *store, const IssuerOptions *options, GError **error)
{
    g_autoptr(GPtrArray) authorities = local_ca_list(store, error);
    bool ok = authorities != NULL;

    for (size_t i = 0; authorities != NULL && i < authorities->len; i++) {
        const LocalCa *authority = authorities->pdata[i];

        if (cert_is_current(authority->cert, timestamp_now()))
            ok &= publish(store, options, authority, ok ? error : NULL);
    }
    return ok;
}
