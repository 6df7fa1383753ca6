/* The built-in CA as an issuer. Its certificates follow RFC 8550 and RFC 9598. */
#include "pki/ca/issuer.h"

#include "smime/x509/issue.h"
#include "smime/x509/validate.h"
#include "store/issued.h"
#include "store/local_ca.h"

#define BACKDATED_SECONDS 3600 /* for readers whose clocks are slow */

typedef struct {
    Store *store;
    const IssuerOptions *options;
    GMutex lock;
    char *key_of; /* the fingerprint of the CA whose key is at hand */
    PrivateKey *key;
} Local;

static void *local_open(Store *store, const IssuerOptions *options, G_GNUC_UNUSED GError **error)
{
    Local *local = g_new0(Local, 1);

    local->store = store_ref(store);
    local->options = options;
    g_mutex_init(&local->lock);
    return local;
}

static void local_close(void *state)
{
    Local *local = state;

    private_key_unref(local->key);
    g_free(local->key_of);
    g_mutex_clear(&local->lock);
    store_unref(local->store);
    g_free(local);
}

static PrivateKey *key_of(Local *local, const LocalCa *ca, GError **error)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&local->lock);

    if (local->key == NULL || strcmp(local->key_of, cert_fingerprint(ca->cert)) != 0) {
        private_key_unref(local->key);
        g_free(local->key_of);
        local->key = local_ca_key(local->store, ca, error);
        local->key_of = g_strdup(cert_fingerprint(ca->cert));
    }
    return local->key != NULL ? private_key_ref(local->key) : NULL;
}

/* The first expiry in the CA's chain. */
static Timestamp end_of(const LocalCa *ca)
{
    Timestamp end = cert_not_after(ca->cert);

    for (size_t i = 0; i < ca->chain->len; i++)
        end = MIN(end, cert_not_after(ca->chain->pdata[i]));
    return end;
}

static bool check_names(const Cert *ca, const IssuerOrder *order, GError **error)
{
    const char *at = strrchr(order->owner, '@');
    g_autofree char *anyone = g_strconcat("postmaster", at, NULL);
    g_autoptr(Address) address =
        order->address != NULL ? address_ref(order->address) : address_parse(anyone, error);

    return address != NULL
        && (path_names_are_allowed(ca, order->subject, address)
            || fail(error, ERROR_CONFIG,
                    "the name constraints of %s do not allow it; \"sealwax ca init --renew\" "
                    "brings them in line with our domains",
                    cert_subject_label(ca)));
}

static LocalCa *find_authority(const Local *local, const IssuerOrder *order, GError **error)
{
    g_autoptr(LocalCa) ca = local_ca_current(local->store, error);

    if (ca == NULL || !check_names(ca->cert, order, error))
        return NULL;
    for (size_t i = 0; i < ca->chain->len; i++)
        if (!check_names(ca->chain->pdata[i], order, error))
            return NULL;

    Timestamp end = end_of(ca);
    bool gains_nothing =
        order->old != NULL && !order->forced && end <= cert_not_after(order->old->cert);

    if (gains_nothing || end <= timestamp_now())
        return fail_null(error, ERROR_CONFIG,
                         "the CA is valid only until %s; \"sealwax ca init --renew\" extends it",
                         timestamp_date(end).text);
    return g_steal_pointer(&ca);
}

static bool local_check(void *state, const IssuerOrder *order, GError **error)
{
    g_autoptr(LocalCa) ca = find_authority(state, order, error);

    return ca != NULL;
}

static Cert *certify(Local *local, const LocalCa *ca, const IssuerOrder *order,
                     const PublicKey *key, GError **error)
{
    g_autoptr(PrivateKey) ca_key = key_of(local, ca, error);
    g_autoptr(GPtrArray) addresses = address_list_new();
    g_autofree char *crl_url = local_ca_expand(ca, local->options->crl_url);
    Timestamp now = timestamp_now();
    CertTemplate wanted = {
        .profile = {order->subject, addresses, order->key_usage, SLICE_NONE},
        .key = key,
        .not_before = now - BACKDATED_SECONDS,
        .not_after = MIN(now + local->options->lifetime, end_of(ca)),
        .crl_url = crl_url,
    };

    if (order->address != NULL)
        g_ptr_array_add(addresses, address_ref(order->address));
    if (order->old != NULL) /* everyone takes the later start for the newer certificate */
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

static bool local_obtain(void *state, const IssuerOrder *order, IssuerResponse *answer,
                         GError **error)
{
    g_autoptr(LocalCa) ca = find_authority(state, order, error);
    g_autoptr(PrivateKey) key = ca != NULL ? private_key_generate(order->key_name, error) : NULL;
    g_autoptr(Cert) cert =
        key != NULL ? certify(state, ca, order, private_key_public(key), error) : NULL;

    if (cert == NULL)
        return false;

    g_autoptr(GPtrArray) chain = chain_without_root(ca);

    answer->kind = RESPONSE_ISSUED;
    answer->identity = identity_new(key, cert, chain, error);
    return answer->identity != NULL;
}

static bool local_settle(G_GNUC_UNUSED void *state, Store *transaction, const IssuerOrder *order,
                         const Identity *identity, GError **error)
{
    return issued_add(transaction, identity->cert, order->owner, error);
}

const IssuerBackend local_issuer = {
    .name = "local",
    .mail_waits = true,
    .open = local_open,
    .close = local_close,
    .obtain = local_obtain,
    .settle = local_settle,
    .check = local_check,
};
