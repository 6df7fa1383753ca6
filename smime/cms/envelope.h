/*
 * Reading the content types that take a key: EnvelopedData, AuthEnvelopedData, EncryptedData
 * and AuthenticatedData.
 */
#pragma once

#include "smime/cms/secret.h"
#include "smime/content/content.h"
#include "smime/content/outline.h"
#include "smime/crypto/cipher.h"
#include "smime/x509/identity.h"

G_BEGIN_DECLS

typedef struct CmsEnvelope CmsEnvelope;

/* What one reader holds. Each list may be NULL. */
typedef struct {
    const GPtrArray *identities; /* of Identity */
    const GPtrArray *secrets;    /* of CmsSecret */
    const GPtrArray *certs;      /* of Cert, for a kari originator named by its certificate */
    bool legacy;
} CmsKeys;

bool cms_is_envelope(const Oid *type);
CmsEnvelope *cms_envelope_read(const CmsContent *content, GError **error);
void cms_envelope_free(CmsEnvelope *envelope);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CmsEnvelope, cms_envelope_free)

const CipherAlg *cms_envelope_cipher(const CmsEnvelope *envelope); /* NULL if none or unknown */
void cms_envelope_outline(const CmsEnvelope *envelope, Outline *group);

/*
 * Each lends a SET OF Attribute, or gives NULL. Believe the authenticated ones only after
 * cms_envelope_open() has succeeded.
 */
GBytes *cms_envelope_attributes(const CmsEnvelope *envelope);
GBytes *cms_envelope_unprotected(const CmsEnvelope *envelope);

/* The content key as one reader recovered it. Counted. */
typedef struct CmsContentKey CmsContentKey;

/*
 * ERROR_NO_KEY if no RecipientInfo is for these keys. A bad RSA padding is no error: it gives
 * a substitute key, which fails in cms_envelope_open() like any wrong one (RFC 3218).
 * EncryptedData takes a SECRET_KEY as its content key. All calls on one envelope share one
 * allowance of work, so they must come from one thread at a time.
 */
CmsContentKey *cms_envelope_unlock(const CmsEnvelope *envelope, const CmsKeys *keys,
                                   GError **error);
bool cms_content_key_equal(const CmsContentKey *a, const CmsContentKey *b); /* in constant time */
const char *cms_content_key_weakness(const CmsContentKey *key); /* a weak algorithm met, or NULL */
void cms_content_key_unref(CmsContentKey *key);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CmsContentKey, cms_content_key_unref)

/* Gives the content only once its tag, MAC or padding is checked; else ERROR_DECRYPT. */
bool cms_envelope_open(const CmsEnvelope *envelope, const CmsContentKey *key, CmsContent *inner,
                       GError **error);

G_END_DECLS
