/*
 * What the files that implement sealwax.h share: the opaque types, and the checks of arguments.
 * Inside, errors are GErrors as in the rest of the engine. Each public function converts its
 * error once, with api_report().
 */
#pragma once

#include "smime/mime/entity.h"
#include "smime/sealwax.h"
#include "smime/x509/identity.h"
#include "smime/x509/validate.h"

struct SealwaxIdentity {
    GPtrArray *identities; /* of Identity, each with a certificate; never empty */
};

struct SealwaxCertList {
    GPtrArray *recipients; /* of Cert */
    GPtrArray *issuers;    /* of Cert */
};

struct SealwaxTrust {
    PathPool *pool;
};

/* Both accept a NULL `error`. api_report() does nothing if `cause` is NULL. */
void api_report(SealwaxError **error, const GError *cause);
void api_report_code(SealwaxError **error, SealwaxErrorCode code, const char *message);

/* These fail with ERROR_USAGE. `name` is that of the parameter in sealwax.h. */
bool api_check_pointer(const void *pointer, const char *name, GError **error);
bool api_check_flags(unsigned flags, unsigned allowed, GError **error);

/* Checks the caller's bytes and borrows them. All input passes here, so it also initialises. */
GBytes *api_borrow(const void *data, size_t size, const char *name, GError **error);

/* The result borrows `message`, so it must be freed before the public function returns. */
Entity *api_parse_message(const void *message, size_t size, GError **error);

/* Both copy. A NULL `message` gives NULL. */
SealwaxBuffer *api_buffer_of_slice(Slice bytes);
SealwaxBuffer *api_buffer_of_message(const Entity *message);

/* Fails with ERROR_UNTRUSTED unless the certificate, taken alone, can be used for `purpose` now. */
bool api_check_cert(const Cert *cert, CertPurpose purpose, GError **error);

bool api_certs_share_address(const Cert *a, const Cert *b);

/* Borrows the lists of `trust`, with the options of one call, so that threads can share a store. */
PathPool api_trust_pool(const SealwaxTrust *trust, unsigned flags);
