/*
 * Reads and decrypts EnvelopedData, AuthEnvelopedData, EncryptedData and AuthenticatedData
 * (RFC 5652, RFC 5083). Reading needs no key, and fails with ERROR_MALFORMED, ERROR_UNSUPPORTED or
 * ERROR_LIMIT. Unlocking recovers the content key, and may also fail with ERROR_NO_KEY, ERROR_WEAK
 * or ERROR_DECRYPT. Opening gives the same ERROR_DECRYPT for a wrong key as for altered content. A
 * token or a spool may fail with ERROR_SYSTEM.
 */
#pragma once

#include "smime/cms/secret.h"
#include "smime/content/content.h"
#include "smime/content/outline.h"
#include "smime/crypto/cipher.h"
#include "smime/x509/identity.h"

G_BEGIN_DECLS

typedef struct CmsEnvelope CmsEnvelope;

/* The keys of one recipient. Each list may be NULL. */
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
bool cms_envelope_names(const CmsEnvelope *envelope, const Cert *cert); /* as a recipient */
void cms_envelope_outline(const CmsEnvelope *envelope, Outline *group);

/*
 * Each returns a borrowed SET OF Attribute, or NULL. Trust the authenticated ones only after
 * cms_envelope_open() has succeeded.
 */
GBytes *cms_envelope_attributes(const CmsEnvelope *envelope);
GBytes *cms_envelope_unprotected(const CmsEnvelope *envelope);

/* The content-encryption key as one recipient recovered it. It is reference-counted. */
typedef struct CmsContentKey CmsContentKey;

/*
 * ERROR_NO_KEY if no RecipientInfo is for these keys. Against Bleichenbacher's attack, a bad RSA
 * padding is no error: it gives a substitute key, which fails in cms_envelope_open() like any wrong
 * one (RFC 3218). EncryptedData takes a SECRET_KEY as its content key. All calls on one envelope
 * share one work limit, so they must come from one thread at a time.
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
