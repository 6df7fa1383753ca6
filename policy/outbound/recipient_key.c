/*
 * Choosing what to encrypt to: the recipient's certificate (RFC 8551 section 2.5.3.1) from the
 * store or else a directory, else their domain's, else a shared secret. Each certificate is
 * validated at every use. An extension with no key of its own has those of its mailbox.
 */
#include "policy/outbound/recipient_key.h"

#include "policy/table/addresses.h"
#include "store/correspondents.h"
#include "store/owner.h"
#include "store/preferences.h"
#include "store/secrets.h"

void recipient_key_clear(RecipientKey *key)
{
    cert_unref(key->cert);
    cms_secret_unref(key->secret);
    g_clear_pointer(&key->ciphers, g_ptr_array_unref);
    g_free(key->no_key_reason);
    g_free(key->origin);
}

/* Imported certificates first, then the one that the recipient prefers, then the newest. */
static int compare_candidates(const void *first, const void *second, void *preferred)
{
    const Correspondent *a = *(Correspondent *const *)first;
    const Correspondent *b = *(Correspondent *const *)second;
    bool a_preferred = strcmp(cert_fingerprint(a->cert), preferred) == 0;
    bool b_preferred = strcmp(cert_fingerprint(b->cert), preferred) == 0;

    if (a->imported != b->imported)
        return a->imported ? -1 : 1;
    if (a_preferred != b_preferred)
        return a_preferred ? -1 : 1;
    return (cert_not_before(a->cert) < cert_not_before(b->cert))
        - (cert_not_before(a->cert) > cert_not_before(b->cert));
}

/*
 * Selects the certificate if it is valid, and otherwise records the first reason for a rejection.
 */
static bool try_cert(const KeyQuery *query, const Address *address, const Cert *cert,
                     const GPtrArray *intermediates, RecipientKey *key, GError **error)
{
    PathJudge trust = trust_validator_for(query->trust, query->legacy);
    PathQuery path_query = {.cert = cert,
                            .purpose = PURPOSE_ENCRYPT_MAIL,
                            .address = address,
                            .certs = intermediates,
                            .now = query->now};
    g_autoptr(PathResult) path = trust.judge(trust.context, &path_query, error);

    if (path == NULL)
        return false;
    /* Downgrade attack: an outage defers the message, or it could be used to force clear text. */
    if (path->temporary
        && (path->fault == PATH_REVOCATION_UNKNOWN || path->fault == PATH_NO_ANCHOR))
        return fail(error, ERROR_SYSTEM, "%s", path->reason);
    if (path->fault == PATH_VALID && !public_key_is_weak(path->key))
        key->cert = cert_ref(cert);
    else if (key->no_key_reason == NULL && path->fault == PATH_VALID)
        key->no_key_reason =
            g_strdup_printf("its %s key is too weak to encrypt to", public_key_name(path->key));
    else if (key->no_key_reason == NULL)
        key->no_key_reason = g_strdup(path->reason);
    return true;
}

/* Tries the certificates that are stored for the whole domain, or else those for the address. */
static bool try_candidates(const KeyQuery *query, const Address *address,
                           const GPtrArray *candidates, bool of_domain, RecipientKey *key,
                           GError **error)
{
    for (size_t i = 0; i < candidates->len && key->cert == NULL; i++) {
        const Correspondent *candidate = candidates->pdata[i];

        if (owner_is_domain(candidate->owner) != of_domain)
            continue;
        if (!try_cert(query, address, candidate->cert, NULL, key, error))
            return false;
        if (key->cert != NULL)
            key->origin = g_strdup_printf("%s for %s on %s",
                                          candidate->imported ? "imported" : "learned from mail",
                                          candidate->owner, timestamp_date(candidate->added).text);
    }
    return true;
}

static bool try_lookup_result(const KeyQuery *query, const Address *address,
                              const LookupResult *found, RecipientKey *key, GError **error)
{
    for (size_t i = 0; found->certs != NULL && i < found->certs->len && key->cert == NULL; i++) {
        const Cert *cert = found->certs->pdata[i];

        if (address_list_has(cert_addresses(cert), address)
            && !try_cert(query, address, cert, found->certs, key, error))
            return false;
    }
    if (key->cert != NULL)
        key->origin =
            g_strdup_printf("found in %s at %s", found->origin, timestamp_iso(found->fetched).text);
    return true;
}

static bool try_directories(const KeyQuery *query, const Address *address, RecipientKey *key,
                            GError **error)
{
    Lookup *lookup = query->lookup;

    for (size_t i = 0; lookup != NULL && i < lookup_source_count(lookup) && key->cert == NULL;
         i++) {
        g_auto(LookupResult) found = {0};

        if (!lookup_find(lookup, i, address, query->now, &found, error)
            || !try_lookup_result(query, address, &found, key, error))
            return false;
    }
    return true;
}

static bool try_secret(const KeyQuery *query, const Address *address, RecipientKey *key,
                       GError **error)
{
    g_autoptr(Address) mailbox = addresses_strip_extension(query->sender, query->settings);
    g_autoptr(GPtrArray) secrets =
        secrets_find(query->store, query->sender, address, query->now, error);

    if (secrets != NULL && secrets->len == 0 && mailbox != NULL) {
        g_ptr_array_unref(secrets);
        secrets = secrets_find(query->store, mailbox, address, query->now, error);
    }
    if (secrets != NULL && secrets->len > 0)
        key->secret = cms_secret_ref(secrets->pdata[0]);
    return secrets != NULL;
}

static bool has_key(const RecipientKey *key)
{
    return key->cert != NULL || key->secret != NULL;
}

/* There is a key, or a certificate that cannot be used. */
static bool has_key_or_unusable_cert(const RecipientKey *key)
{
    return has_key(key) || key->no_key_reason != NULL;
}

/* Most recipients have no key at all, so preferences are read only when there is one. */
static bool find_for_address(const KeyQuery *query, const Address *address, bool personal_only,
                             RecipientKey *key, GError **error)
{
    Store *store = query->store;
    g_autoptr(GPtrArray) candidates = correspondents_find(store, address, error);
    g_auto(Preferences) preferences = {0};

    if (candidates == NULL
        || (candidates->len > 0 && !preferences_get(store, address, &preferences, error)))
        return false;
    g_ptr_array_sort_with_data(candidates, compare_candidates, preferences.fingerprint);
    if (!try_candidates(query, address, candidates, false, key, error)
        || !try_directories(query, address, key, error))
        return false;
    if (personal_only && !has_key_or_unusable_cert(key))
        return true;
    if (!try_candidates(query, address, candidates, true, key, error)
        || (!has_key(key) && !try_secret(query, address, key, error))
        || (has_key(key) && candidates->len == 0
            && !preferences_get(store, address, &preferences, error)))
        return false;
    key->ciphers = g_steal_pointer(&preferences.ciphers);
    return true;
}

/* Both lists end in the domain's secrets, so one that the mailbox lacks is the extension's own. */
static bool has_own_secret(const KeyQuery *query, const Address *extension, const Address *mailbox,
                           bool *found, GError **error)
{
    g_autoptr(GPtrArray) own =
        secrets_find(query->store, query->sender, extension, query->now, error);
    g_autoptr(GPtrArray) shared =
        own != NULL ? secrets_find(query->store, query->sender, mailbox, query->now, error) : NULL;

    *found = shared != NULL && own->len > 0;
    for (size_t i = 0; *found && i < shared->len; i++)
        *found = !cms_secret_equal(own->pdata[0], shared->pdata[i]);
    return shared != NULL;
}

static bool find_for_address_or_mailbox(const KeyQuery *query, const Address *address,
                                        RecipientKey *key, GError **error)
{
    g_autoptr(Address) mailbox = addresses_strip_extension(address, query->settings);
    bool own_secret = false;

    if (mailbox != NULL && !has_own_secret(query, address, mailbox, &own_secret, error))
        return false;

    bool may_share = mailbox != NULL && !own_secret;

    return find_for_address(query, address, may_share, key, error)
        && (!may_share || has_key_or_unusable_cert(key)
            || find_for_address(query, mailbox, false, key, error));
}

bool recipient_key_find(const KeyQuery *query, const Address *address, RecipientKey *key,
                        GError **error)
{
    if (address == NULL) {
        key->no_key_reason = g_strdup("it is not a plain address with a domain");
        return true;
    }
    if (!find_for_address_or_mailbox(query, address, key, error)) {
        g_prefix_error(error, "looking for the key of %s: ", address_text(address));
        return false;
    }
    if (has_key(key))
        g_clear_pointer(&key->no_key_reason, g_free);
    else if (key->no_key_reason == NULL)
        key->no_key_reason = g_strdup("no certificate is known for it");
    return true;
}
