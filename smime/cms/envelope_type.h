/*
 * The fields and functions that the content types with a key share, for the files of this folder.
 * Errors are as in envelope.h and encrypt.h. An unsupported algorithm does not fail the reading: it
 * is reported when a key is tried, so that the envelope can still be described.
 */
#pragma once

#include "smime/cms/recipient.h"
#include "smime/content/attributes.h"

typedef struct {
    const char *oid;
    int64_t version_max;

    /* Reads the fields after the version. */
    bool (*read)(BerReader *fields, CmsEnvelope *envelope, GError **error);

    /* Gives the content, once it is checked. `key` has one of the envelope's `key_length`. */
    GBytes *(*open)(const CmsEnvelope *envelope, Slice key, GError **error);
} EnvelopeType;

extern const EnvelopeType enveloped_type, auth_enveloped_type, encrypted_type, authenticated_type;

struct CmsEnvelope {
    const EnvelopeType *type;
    GBytes *structure; /* what the slices below borrow from */
    int64_t version;
    GPtrArray *certs;   /* of Cert, from OriginatorInfo */
    GArray *recipients; /* of RecipientInfo; NULL in EncryptedData */
    Pbkdf2Cache *pbkdf2_cache;

    AlgorithmId algorithm; /* of the cipher or the MAC */
    KeyLength key_length;
    CipherParams cipher;
    const DigestAlg *hmac;
    const DigestAlg *digest; /* of the content, under the attributes of AuthenticatedData */

    /* Why it cannot be opened. This is reported only to a recipient whom the message is for. */
    GError *deferred_error;

    CmsContent content; /* has `bytes` only in AuthenticatedData */
    Slice body;         /* what the MAC covers, or the whole encryptedContent element */
    Attributes authenticated;
    Attributes unprotected;
    GBytes *mac;
};

/* The optional OriginatorInfo, and RecipientInfos. */
bool envelope_read_recipients(BerReader *fields, CmsEnvelope *envelope, GError **error);

/* Takes ownership of `cause`. ERROR_UNSUPPORTED becomes `deferred_error`, and others fail. */
bool envelope_defer_error(CmsEnvelope *envelope, GError *cause, GError **error);
bool envelope_defer_detached(CmsEnvelope *envelope);

/* Writes options->unprotected, if there are any. */
bool envelope_has_unprotected(const CmsEncryptOptions *options);
bool envelope_write_unprotected(DerWriter *out, BerTag tag, const CmsEncryptOptions *options,
                                GError **error);

/* EncryptedContentInfo. `authenticated` is what the container asks of the cipher. */
bool encrypted_content_read(BerReader *in, bool authenticated, CmsEnvelope *envelope,
                            GError **error);
GBytes *encrypted_content_open(const CmsEnvelope *envelope, Slice key, GError **error);

typedef struct {
    const char *type;
    const Body *content;
    const CipherAlg *cipher;
    Slice key;
    Slice associated;
    uint8_t tag[CIPHER_TAG_MAX]; /* a result */
} ContentEncryption;

bool encrypted_content_check(const CipherAlg *cipher, const CmsEncryptOptions *options,
                             GError **error);
bool encrypted_content_write(DerWriter *out, ContentEncryption *encryption, GError **error);

/* The fields of the two types that cms_encrypt() chooses between. */
bool enveloped_write(DerWriter *out, ContentEncryption *encryption,
                     const CmsEncryptOptions *options, GError **error);
bool auth_enveloped_write(DerWriter *out, ContentEncryption *encryption,
                          const CmsEncryptOptions *options, GError **error);
