/*
 * Finds the certificate or shared secret to encrypt a recipient's mail to. A certificate that it
 * returns has just been validated. Having no key is a result, not an error. A failure of the store
 * or of a look-up is an error, so that it is never mistaken for "no certificate".
 */
#pragma once

#include "pki/directory/lookup.h"
#include "policy/settings/settings.h"
#include "smime/cms/secret.h"

typedef struct {
    const Settings *settings;
    Store *store;
    Trust *trust;
    Lookup *lookup;        /* NULL to ask no directory */
    const Address *sender; /* whose shared secrets may be used, or NULL */
    Timestamp now;
    bool legacy; /* for the path; a weak key is never encrypted to */
} KeyQuery;

/* With neither `cert` nor `secret`, `no_key_reason` says why. */
typedef struct {
    Cert *cert;
    char *origin; /* where `cert` came from */
    CmsSecret *secret;
    GPtrArray *ciphers; /* of CipherAlg: what the recipient announced; or NULL */
    char *no_key_reason;
} RecipientKey;

/* `key` starts as zeros. `address` is NULL for a recipient that is not clearly one address. */
bool recipient_key_find(const KeyQuery *query, const Address *address, RecipientKey *key,
                        GError **error);
void recipient_key_clear(RecipientKey *key);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(RecipientKey, recipient_key_clear)
