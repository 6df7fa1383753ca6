/*
 * Learns keys and capabilities from signed mail (RFC 8551 section 2.7.1), in the order of signing,
 * so that a replay cannot bring back an old key or downgrade the cipher.
 */
#include "pki/trust/learning.h"

#include "store/anchors.h"
#include "store/correspondents.h"
#include "store/preferences.h"
#include "store/secrets.h"

#define CLOCK_SKEW 300 /* seconds */

/* What the store has for one address. A certificate from a certs-only message does not count. */
typedef struct {
    Preferences preferences;
    GPtrArray *records;           /* of Correspondent */
    const Correspondent *current; /* the preferred one, or else the latest learned; or NULL */
    bool is_preferred;            /* `current` is the preferred one */
    bool has_cert;                /* the offered certificate is among the records */
} KeyHistory;

static void history_clear(KeyHistory *history)
{
    preferences_clear(&history->preferences);
    g_clear_pointer(&history->records, g_ptr_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(KeyHistory, history_clear)

/* Compares the TBSCertificate, since signature malleability lets anyone change the fingerprint. */
static void history_add(KeyHistory *history, const Correspondent *record, const Cert *cert)
{
    bool preferred = strcmp(cert_fingerprint(record->cert), history->preferences.fingerprint) == 0;

    if (preferred && history->preferences.provisional && !record->imported)
        return;
    history->has_cert |= cert != NULL && slice_equal(cert_body(record->cert), cert_body(cert));
    if (history->is_preferred || !cert_is_current(record->cert, timestamp_now())
        || (record->imported && !preferred))
        return;
    if (preferred || history->current == NULL
        || cert_not_before(record->cert) > cert_not_before(history->current->cert)) {
        history->current = record;
        history->is_preferred = preferred;
    }
}

static bool history_read(Store *store, const Address *address, const Cert *cert,
                         KeyHistory *history, GError **error)
{
    if (!preferences_get(store, address, &history->preferences, error)
        || (history->records = correspondents_list(store, address_key(address), error)) == NULL)
        return false;
    for (size_t i = 0; i < history->records->len; i++) {
        const Correspondent *record = history->records->pdata[i];

        if (strcmp(record->owner, address_key(address)) == 0)
            history_add(history, record, cert);
    }
    return true;
}

static bool is_postdated(const SignerPreference *stated)
{
    return stated->signing_time > stated->received + CLOCK_SKEW;
}

static bool is_dated(const SignerPreference *stated)
{
    return stated->signing_time > 0 && !is_postdated(stated);
}

/*
 * Where the signing times do not give the order, only a certificate that was never seen, and is no
 * older than the current one, shows that the message is not a replay.
 */
static bool supersedes(const SignerPreference *stated, const KeyHistory *history)
{
    Timestamp recorded = history->preferences.signing_time;

    if (is_dated(stated) && stated->signing_time > recorded)
        return stated->cert != NULL || stated->ciphers != NULL;
    if (stated->cert == NULL || history->has_cert)
        return false;
    if (history->current == NULL)
        return true;
    if (cert_not_before(stated->cert) < cert_not_before(history->current->cert))
        return false;

    /* A recorded time that is still to come is from a fast clock. */
    return !is_dated(stated) || stated->signing_time == recorded
        || (recorded > stated->received && stated->signing_time >= history->current->added);
}

static bool is_fallback(const Cert *cert, const KeyHistory *history)
{
    return cert != NULL && !history->has_cert && history->current != NULL
        && (history->is_preferred
            || cert_not_before(cert) < cert_not_before(history->current->cert));
}

/* Capabilities belong to a key, and none count with a time far in the future: section 2.7.1. */
static bool record_preference(Store *transaction, const Address *address,
                              const SignerPreference *stated, const KeyHistory *history,
                              GError **error)
{
    const Preferences *old = &history->preferences;
    const Cert *cert = stated->cert;
    const GPtrArray *ciphers = is_postdated(stated) ? NULL : stated->ciphers;
    Timestamp time = is_dated(stated) ? stated->signing_time : stated->received;
    g_autoptr(GPtrArray) none = g_ptr_array_new();

    if (cert != NULL && old->provisional
        && !correspondents_remove_learned(transaction, address_key(address), old->fingerprint,
                                          error))
        return false;
    if (cert != NULL && ciphers == NULL
        && (history->current == NULL || !cert_equal(history->current->cert, cert)))
        ciphers = none;
    return (cert == NULL || correspondents_learn(transaction, cert, address, error))
        && preferences_learn(transaction, address, MAX(time, old->signing_time), ciphers, cert,
                             error);
}

/* Reading first keeps a burst of mail from one sender away from the write lock. */
bool learning_from_signature(Store *store, const Address *address, const SignerPreference *stated,
                             GError **error)
{
    g_auto(KeyHistory) history = {0};
    g_auto(KeyHistory) locked = {0};

    if (!history_read(store, address, stated->cert, &history, error))
        return false;
    if (!supersedes(stated, &history))
        return !is_fallback(stated->cert, &history)
            || correspondents_learn(store, stated->cert, address, error);

    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL || !history_read(transaction, address, stated->cert, &locked, error))
        return false;
    return !supersedes(stated, &locked)
        || (record_preference(transaction, address, stated, &locked, error)
            && store_commit(transaction, error));
}

bool learning_add_fallback(Store *store, const Address *address, const Cert *cert, GError **error)
{
    g_auto(KeyHistory) history = {0};

    return history_read(store, address, cert, &history, error)
        && (!is_fallback(cert, &history) || correspondents_learn(store, cert, address, error));
}

bool learning_has_no_key(Store *store, const Address *address, bool *lacks, GError **error)
{
    g_autoptr(GPtrArray) certs = correspondents_find(store, address, error);
    bool has_secret;

    if (certs == NULL || !secrets_exist(store, address, &has_secret, error))
        return false;
    *lacks = certs->len == 0 && !has_secret;
    return true;
}

/* A new intermediate could make another stored certificate valid, and so the first choice. */
static bool affects_others(Store *store, const GPtrArray *chain, bool *affects, GError **error)
{
    *affects = false;
    for (size_t i = 1; i + 1 < chain->len && !*affects; i++) {
        Slice subject = cert_subject(chain->pdata[i]);
        g_autoptr(GPtrArray) stored = cert_list_new();

        if (!intermediates_find(store, subject, stored, error)
            || (!cert_list_has(stored, chain->pdata[i])
                && !intermediates_is_named(store, subject, affects, error)))
            return false;
    }
    return true;
}

bool learning_from_certs_only(Store *store, const Address *address, const PathResult *path,
                              GError **error)
{
    const GPtrArray *chain = path->chain;
    bool affects;
    bool lacks;

    if (!affects_others(store, chain, &affects, error))
        return false;
    if (affects)
        return true;

    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL || !learning_has_no_key(transaction, address, &lacks, error))
        return false;
    if (!lacks)
        return true;
    for (size_t i = 1; i + 1 < chain->len; i++)
        if (!intermediates_learn(transaction, chain->pdata[i], error))
            return false;
    return correspondents_learn(transaction, chain->pdata[0], address, error)
        && preferences_set_provisional(transaction, address, chain->pdata[0], error)
        && store_commit(transaction, error);
}
