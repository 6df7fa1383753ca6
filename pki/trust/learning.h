/*
 * Decides which of a correspondent's certificates their mail makes the preferred one. RFC 8551
 * sections 2.5.3 and 2.7.1. A replay cannot bring back an old key, and unsigned mail replaces no
 * key. The caller has validated each certificate for the address. Only the store can fail, with
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/path.h"
#include "store/store.h"

/* What a signature that passed says about replies. All borrowed. */
typedef struct {
    const Cert *cert;         /* to encrypt to, or NULL */
    const GPtrArray *ciphers; /* of CipherAlg; NULL without SMIMECapabilities */
    Timestamp signing_time;   /* 0 if absent */
    Timestamp received;
} SignerPreference;

/* Records it unless the message may be a replay. */
bool learning_from_signature(Store *store, const Address *address, const SignerPreference *stated,
                             GError **error);

/* Stores a further certificate from mail that passed, unless it would become the first choice. */
bool learning_add_fallback(Store *store, const Address *address, const Cert *cert, GError **error);

/* Whether neither the address nor its domain has a certificate or a shared secret. */
bool learning_has_no_key(Store *store, const Address *address, bool *lacks, GError **error);

/*
 * From a certs-only message, which anyone can send, and so could use for key substitution. Stores
 * the certificate of a valid path and its intermediates if the address lacks a key, until mail that
 * passes brings a certificate.
 */
bool learning_from_certs_only(Store *store, const Address *address, const PathResult *path,
                              GError **error);
