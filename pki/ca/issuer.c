/* The built-in CA as an issuer. Its certificates follow RFC 8550 and RFC 9598. */
#include "pki/ca/issuer.h"

#include "pki/ca/extensions.h"
#include "smime/x509/issue.h"
#include "smime/x509/validate.h"
#include "store/issued.h"
#include "store/local_ca.h"

#define BACKDATED_SECONDS 3600 /* for recipients whose clocks are slow */

typedef struct {
    Store *store;
    const IssuerOptions *options;
    GMutex lock;
    char *key_fingerprint; /* the fingerprint of the CA whose key is cached */
    PrivateKey *key;
} LocalIssuer;

static void *local_open(Store *store, const IssuerOptions *options, G_GNUC_UNUSED GError **error)
{
    LocalIssuer *issuer = g_new0(LocalIssuer, 1);

    issuer->store = store_ref(store);
    issuer->options = options;
    g_mutex_init(&issuer->lock);
    return issuer;
}

static void local_close(void *state)
{
    LocalIssuer *issuer = state;

    private_key_unref(issuer->key);
    g_free(issuer->key_fingerprint);
    g_mutex_clear(&issuer->lock);
    store_unref(issuer->store);
    g_free(issuer);
}

static PrivateKey *load_ca_key(LocalIssuer *issuer, const LocalCa *ca, GError **error)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&issuer->lock);

    if (issuer->key == NULL || strcmp(issuer->key_fingerprint, cert_fingerprint(ca->cert)) != 0) {
        private_key_unref(issuer->key);
        g_free(issuer->key_fingerprint);
        issuer->key = local_ca_key(issuer->store, ca, error);
        issuer->key_fingerprint = g_strdup(cert_fingerprint(ca->cert));
    }
    return issuer->key != NULL ? private_key_ref(issuer->key) : NULL;
}

/* The first expiry in the CA's chain. */
static Timestamp chain_expiry(const LocalCa *ca)
{
    Timestamp end = cert_not_after(ca->cert);

    for (size_t i = 0; i < ca->chain->len; i++)
        end = MIN(end, cert_not_after(ca->chain->pdata[i]));
    return end;
}

static bool check_names(const LocalCa *ca, const Cert *link, const IssuerOrder *order,
                        GError **error)
{
    const char *at = strrchr(order->owner, '@');
    g_autofree char *anyone = g_strconcat("postmaster", at, NULL);
    g_autoptr(Address) address =
        order->address != NULL ? address_ref(order->address) : address_parse(anyone, error);

    return address != NULL
        && (path_names_are_allowed(link, order->subject, address)
            || fail(error, ERROR_CONFIG,
                    "the name constraints of %s do not allow it; \"%s\" "
                    "brings them in line with our domains",
                    cert_subject_label(link), local_ca_renew_command(ca)));
}

static LocalCa *find_authority(const LocalIssuer *issuer, const IssuerOrder *order, GError **error)
{
    g_autoptr(LocalCa) ca = local_ca_current(issuer->store, error);

    if (ca == NULL || !check_names(ca, ca->cert, order, error))
        return NULL;
    for (size_t i = 0; i < ca->chain->len; i++)
        if (!check_names(ca, ca->chain->pdata[i], order, error))
            return NULL;

    Timestamp end = chain_expiry(ca);
    bool expires_no_later =
        order->old != NULL && !order->forced && end <= cert_not_after(order->old->cert);

    if (expires_no_later || end <= timestamp_now())
        return fail_null(error, ERROR_CONFIG, "the CA is valid only until %s; \"%s\" extends it",
                         timestamp_date(end).text, local_ca_renew_command(ca));
    return g_steal_pointer(&ca);
}

static bool local_precheck(void *state, const IssuerOrder *order, GError **error)
{
    g_autoptr(LocalCa) ca = find_authority(state, order, error);

    return ca != NULL;
}

static Cert *certify(LocalIssuer *issuer, const LocalCa *ca, const IssuerOrder *order,
                     const PublicKey *key, GError **error)
{
    g_autoptr(PrivateKey) ca_key = load_ca_key(issuer, ca, error);
    g_autoptr(GPtrArray) addresses = address_list_new();
    g_autofree char *crl_url = local_ca_expand(ca, issuer->options->crl_url);
    g_autoptr(GBytes) extensions = ca->root_id != NULL ? ca_end_entity_extensions() : NULL;
    Timestamp now = timestamp_now();
    CertTemplate wanted = {
        .profile = {order->subject, addresses, order->key_usage, slice_of_bytes(extensions)},
        .key = key,
        .not_before = now - BACKDATED_SECONDS,
        .not_after = MIN(now + issuer->options->lifetime, chain_expiry(ca)),
        .crl_url = crl_url,
    };

    if (order->address != NULL)
        g_ptr_array_add(addresses, address_ref(order->address));
    if (order->old != NULL) /* clients take the later notBefore for the newer certificate */
        wanted.not_before = CLAMP(cert_not_before(order->old->cert) + 1, wanted.not_before, now);
    return ca_key != NULL ? issue_cert(&wanted, ca->cert, ca_key, error) : NULL;
}

static GPtrArray *chain_without_root(const LocalCa *ca)
{
    GPtrArray *chain = cert_list_new();

    for (size_t i = 0; i <= ca->chain->len; i++) {
        const Cert *link = i == 0 ? ca->cert : ca->chain->pdata[i - 1];

        if (!cert_is_self_issued(link))
            cert_list_add(chain, link);
    }
    return chain;
}

static bool local_issue(void *state, const IssuerOrder *order, IssuerResponse *response,
                        GError **error)
{
    g_autoptr(LocalCa) ca = find_authority(state, order, error);
    g_autoptr(PrivateKey) key = ca != NULL ? private_key_generate(order->key_name, error) : NULL;
    g_autoptr(Cert) cert =
        key != NULL ? certify(state, ca, order, private_key_public(key), error) : NULL;

    if (cert == NULL)
        return false;

    g_autoptr(GPtrArray) chain = chain_without_root(ca);

    response->status = RESPONSE_ISSUED;
    response->identity = identity_new(key, cert, chain, error);
    return response->identity != NULL;
}

static bool local_record_issued(G_GNUC_UNUSED void *state, Store *transaction,
                                const IssuerOrder *order, const Identity *identity, GError **error)
{
    return issued_add(transaction, identity->cert, order->owner, error);
}

const IssuerBackend local_issuer = {
    .name = "local",
    .synchronous = true,
    .open = local_open,
    .close = local_close,
    .issue = local_issue,
    .record_issued = local_record_issued,
    .precheck = local_precheck,
};
