/* Pairing keys with certificates, and putting chains in order. */
#include "smime/x509/bundle.h"

#include "smime/x509/cert_fields.h"

#define CHAIN_LEN_MAX  10
#define CERTS_PER_NAME 64 /* limits the signature checks for one link of a chain */

static GHashTable *table_new(GDestroyNotify free_value)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_value);
}

Bundle *bundle_new(void)
{
    Bundle *bundle = g_new(Bundle, 1);

    *bundle = (Bundle){
        .certs = cert_list_new(),
        .crls = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref),
        .keys = g_ptr_array_new_with_free_func((GDestroyNotify)private_key_unref),
        .seen = table_new(NULL),
        .issuers = table_new((GDestroyNotify)g_ptr_array_unref),
        .issued = table_new((GDestroyNotify)g_ptr_array_unref),
    };
    return bundle;
}

void bundle_free(Bundle *bundle)
{
    if (bundle == NULL)
        return;
    g_ptr_array_unref(bundle->certs);
    g_ptr_array_unref(bundle->crls);
    g_ptr_array_unref(bundle->keys);
    g_hash_table_unref(bundle->seen);
    g_hash_table_unref(bundle->issuers);
    g_hash_table_unref(bundle->issued);
    g_free(bundle);
}

bool bundle_is_authority(const Cert *cert)
{
    return cert_is_ca(cert)
        || (cert->version == 0 && cert_is_self_issued(cert) && cert_addresses(cert)->len == 0);
}

static void index_cert(GHashTable *index, const char *name, const Cert *cert)
{
    GPtrArray *certs = g_hash_table_lookup(index, name);

    if (certs == NULL) {
        certs = cert_list_new();
        g_hash_table_insert(index, g_strdup(name), certs);
    }
    if (certs->len < CERTS_PER_NAME)
        cert_list_add(certs, cert);
}

void bundle_add_cert(Bundle *bundle, const Cert *cert)
{
    if (!g_hash_table_add(bundle->seen, g_strdup(cert_fingerprint(cert))))
        return;
    g_ptr_array_add(bundle->certs, cert_ref(cert));
    if (bundle_is_authority(cert))
        index_cert(bundle->issuers, cert->subject_canonical, cert);
    if (!cert_is_self_issued(cert))
        index_cert(bundle->issued, cert->issuer_canonical, cert);
}

/* The same for two keys exactly if public_key_equal() holds. */
static char *key_label(const PublicKey *key)
{
    g_autofree char *bits = slice_to_hex(public_key_bits(key));

    return g_strjoin(" ", public_key_name(key), bits, NULL);
}

void bundle_add_key(Bundle *bundle, const PrivateKey *key)
{
    char *label = key_label(private_key_public(key));

    if (g_hash_table_contains(bundle->seen, label)) {
        g_free(label);
        return;
    }

    PrivateKey *reference = private_key_ref(key);

    g_ptr_array_add(bundle->keys, reference);
    g_hash_table_insert(bundle->seen, label, reference);
}

static bool is_root(const Cert *cert)
{
    return cert_is_self_issued(cert) && cert_is_issued_by(cert, cert);
}

/*
 * Prefers a current certificate to one that is not, then a cross-certificate, which extends the
 * chain, to a root, and then the later expiry.
 */
static bool is_better_issuer(const Cert *a, const Cert *b)
{
    Timestamp now = timestamp_now();

    if (cert_is_current(a, now) != cert_is_current(b, now))
        return cert_is_current(a, now);
    if (cert_is_self_issued(a) != cert_is_self_issued(b))
        return cert_is_self_issued(b);
    return cert_not_after(a) > cert_not_after(b);
}

/* Two CAs may cross-certify each other, which would make the chain a loop. */
static bool forms_loop(const GPtrArray *chain, const Cert *issuer)
{
    for (size_t i = 0; i < chain->len; i++) {
        const Cert *link = chain->pdata[i];

        if (cert_equal(link, issuer)
            || (!cert_is_self_issued(link)
                && strcmp(link->subject_canonical, issuer->issuer_canonical) == 0))
            return true;
    }
    return false;
}

static const Cert *find_issuer(const Bundle *bundle, const Cert *cert, const GPtrArray *chain)
{
    const GPtrArray *candidates = g_hash_table_lookup(bundle->issuers, cert->issuer_canonical);
    const Cert *best = NULL;

    for (size_t i = 0; candidates != NULL && i < candidates->len; i++) {
        const Cert *issuer = candidates->pdata[i];

        if ((best == NULL || is_better_issuer(issuer, best)) && !forms_loop(chain, issuer)
            && cert_is_issued_by(cert, issuer))
            best = issuer;
    }
    return best;
}

GPtrArray *bundle_chain(const Bundle *bundle, const Cert *cert)
{
    GPtrArray *chain = cert_list_new();

    while (chain->len < CHAIN_LEN_MAX && !is_root(cert)) {
        cert = find_issuer(bundle, cert, chain);
        if (cert == NULL || is_root(cert))
            break;
        cert_list_add(chain, cert);
    }
    return chain;
}

bool bundle_has_issuer(const Bundle *bundle, const Cert *cert)
{
    g_autoptr(GPtrArray) chain = cert_list_new();

    return is_root(cert) || find_issuer(bundle, cert, chain) != NULL;
}

bool bundle_has_issued(const Bundle *bundle, const Cert *cert)
{
    const GPtrArray *issued = g_hash_table_lookup(bundle->issued, cert->subject_canonical);

    for (size_t i = 0; issued != NULL && i < issued->len; i++)
        if (cert_is_issued_by(issued->pdata[i], cert))
            return true;
    return false;
}

const PrivateKey *bundle_find_key(const Bundle *bundle, const Cert *cert)
{
    const PublicKey *certified = cert_public_key(cert, NULL);
    g_autofree char *label = certified != NULL ? key_label(certified) : NULL;

    return label != NULL ? g_hash_table_lookup(bundle->seen, label) : NULL;
}

GPtrArray *bundle_identities(const Bundle *bundle)
{
    GPtrArray *identities = identity_list_new();
    g_autoptr(GHashTable) paired = g_hash_table_new(NULL, NULL);

    for (size_t i = 0; i < bundle->certs->len; i++) {
        const Cert *cert = bundle->certs->pdata[i];
        const PrivateKey *key = bundle_find_key(bundle, cert);

        if (key == NULL)
            continue;

        g_autoptr(GPtrArray) chain = bundle_chain(bundle, cert);

        g_ptr_array_add(identities, identity_new(key, cert, chain, NULL));
        g_hash_table_add(paired, (void *)key);
    }
    for (size_t i = 0; i < bundle->keys->len; i++)
        if (!g_hash_table_contains(paired, bundle->keys->pdata[i]))
            g_ptr_array_add(identities, identity_new(bundle->keys->pdata[i], NULL, NULL, NULL));
    return identities;
}
