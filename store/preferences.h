/*
 * What a correspondent's signed mail said about how to encrypt to them. RFC 8551 section 2.7.1. The
 * signing time on record never goes back, so the replay of an old message cannot downgrade the
 * cipher. A failure of the database is ERROR_SYSTEM.
 */
#pragma once

#include "smime/crypto/cipher.h"
#include "smime/x509/cert.h"
#include "store/store.h"

typedef struct {
    Timestamp signing_time; /* 0 if nothing is recorded */
    GPtrArray *ciphers;     /* of CipherAlg, the most wanted first */
    char *fingerprint;      /* of the certificate to encrypt to; "" if none */
    bool provisional;       /* that certificate came in a certs-only message, without a signature */
} Preferences;

void preferences_clear(Preferences *preferences);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Preferences, preferences_clear)

bool preferences_get(Store *store, const Address *address, Preferences *preferences,
                     GError **error);

/*
 * For pki/trust/learning.c. Does nothing if a later time is on record. A NULL leaves that part as
 * it was.
 */
bool preferences_learn(Store *store, const Address *address, Timestamp signing_time,
                       const GPtrArray *ciphers, const Cert *encryption_cert, GError **error);

bool preferences_set_provisional(Store *store, const Address *address, const Cert *cert,
                                 GError **error);
