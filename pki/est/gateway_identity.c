/*
 * Finds the gateway's own identity: that of est_identity if the store has one, or the TLS client's.
 */
#include "pki/est/gateway_identity.h"

#include "smime/base/file.h"
#include "smime/import/read.h"
#include "store/identities.h"

static bool add_file(Bundle *bundle, const char *path, GError **error)
{
    g_autoptr(GBytes) file = file_read(path, error);

    return file != NULL && import_read(bundle, file, NULL, IMPORT_ALL, error);
}

static Identity *load_client_identity(const EstOptions *options, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();
    g_autoptr(GError) cause = NULL;

    if (!add_file(bundle, options->client_cert, &cause)
        || (options->client_key != NULL && !add_file(bundle, options->client_key, &cause)))
        return fail_null(error, ERROR_CONFIG, "est_client_cert: %s", cause->message);

    g_autoptr(GPtrArray) identities = bundle_identities(bundle);
    const Identity *first = identities->len > 0 ? identities->pdata[0] : NULL;

    if (first == NULL || first->cert == NULL)
        return fail_null(error, ERROR_CONFIG,
                         "est_client_cert: found no certificate with its key; see est_client_key");
    return identity_ref(first);
}

bool est_own_identity(Store *store, const EstOptions *options, CertPurpose purpose,
                      Identity **found, GError **error)
{
    *found = NULL;
    if (options->identity != NULL) {
        g_autoptr(Address) address = address_parse(options->identity, NULL);

        if (address == NULL)
            return fail(error, ERROR_CONFIG, "est_identity is not a mail address");
        if (!identities_choose(store, address, purpose, timestamp_now(), found, error))
            return false;
    }
    return *found != NULL || options->client_cert == NULL
        || (*found = load_client_identity(options, error)) != NULL;
}

static void add_recipient(GPtrArray *recipients, const Identity *identity)
{
    for (size_t i = 0; i < recipients->len; i++)
        if (cert_equal(((const Identity *)recipients->pdata[i])->cert, identity->cert))
            return;
    g_ptr_array_add(recipients, identity_ref(identity));
}

/* A package may be older than our last renewal. The domain's keys are for people's mail. */
static bool add_former_recipients(Store *store, const char *text, GPtrArray *recipients,
                                  GError **error)
{
    g_autoptr(Address) address = address_parse(text, error);
    g_autoptr(GPtrArray) all =
        address != NULL ? identities_for_decryption(store, address, error) : NULL;

    for (size_t i = 0; all != NULL && i < all->len; i++)
        if (address_list_has(cert_addresses(((const Identity *)all->pdata[i])->cert), address))
            add_recipient(recipients, all->pdata[i]);
    return all != NULL;
}

/* Of Identity. `signer` may be NULL. */
static GPtrArray *list_recipients(Store *store, const EstOptions *options, const Identity *signer,
                                  GError **error)
{
    g_autoptr(GPtrArray) recipients = identity_list_new();
    g_autoptr(Identity) present = NULL;

    if (!est_own_identity(store, options, PURPOSE_ENCRYPT_MAIL, &present, error))
        return NULL;
    if (present != NULL)
        add_recipient(recipients, present);
    if (signer != NULL)
        add_recipient(recipients, signer);
    if (options->identity != NULL
        && !add_former_recipients(store, options->identity, recipients, error))
        return NULL;
    return g_steal_pointer(&recipients);
}

bool est_apply_package(Store *store, const EstOptions *options, PackageKind kind, GBytes *der,
                       bool dry_run, PackageResult *result, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    g_autoptr(Identity) own = NULL;

    if (transaction == NULL
        || !est_own_identity(transaction, options, PURPOSE_SIGN_MAIL, &own, error))
        return false;

    g_autoptr(GPtrArray) recipients = list_recipients(transaction, options, own, error);
    const Package package = {.kind = kind,
                             .bytes = der,
                             .recipients = recipients,
                             .identity = own,
                             .options = options->packages,
                             .trust = options->trust,
                             .domains = options->domains,
                             .dry_run = dry_run};

    return recipients != NULL && package_apply(transaction, &package, result, error)
        && store_commit(transaction, error);
}
