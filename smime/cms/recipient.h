/*
 * The interface that each kind of RecipientInfo implements (RFC 5652 section 6.2), for the files of
 * this folder. A RecipientInfo of an unknown kind or version is listed but never matches a key, so
 * it does not stop other recipients. Errors are as in envelope.h and encrypt.h.
 */
#pragma once

#include "smime/cms/cert_id.h"
#include "smime/cms/encrypt.h"
#include "smime/cms/envelope.h"

typedef struct RecipientKind RecipientKind;

/* One encrypted copy of the content key. A kari may hold several. Slices borrow from the input. */
typedef struct {
    const RecipientKind *kind;
    CertId id; /* for a kekri, the key's identifier */
    AlgorithmId algorithm;
    GBytes *encrypted_key;
    Slice source; /* the originator of a kari, or the key derivation of a pwri */
    GBytes *ukm;
} RecipientInfo;

/* One private key or secret of a recipient. The other field is NULL. */
typedef struct {
    const Identity *identity;
    const CmsSecret *secret;
} RecipientCredential;

/* How to tell whether a credential is the right one for a RecipientInfo, in the order of trying. */
typedef enum {
    MATCH_BY_ID,
    MATCH_BY_UNWRAP,  /* the key unwrap has an integrity check */
    MATCH_BY_CONTENT, /* RSA hides a failure, so only decrypting the content tells */
    MATCH_NONE,
} CredentialMatch;

/* The PBKDF2 results for one envelope, so that each is computed and counted once. */
typedef struct {
    GHashTable *keys;
    uint64_t iterations;
} Pbkdf2Cache;

/*
 * The inputs for recovering a content key with one credential, and the first weak algorithm used.
 */
typedef struct {
    const CmsKeys *keys;
    const GPtrArray *certs; /* of Cert, from OriginatorInfo */
    KeyLength key_length;
    Pbkdf2Cache *pbkdf2_cache;
    const char *weakness;
} KeyRecovery;

/* Records an algorithm that the recovery relies on. ERROR_WEAK if it is not allowed. */
bool key_recovery_check_algorithm(KeyRecovery *recovery, const char *name, CipherGrade grade,
                                  GError **error);
bool key_recovery_check_key(KeyRecovery *recovery, const PrivateKey *key, GError **error);

struct RecipientKind {
    const char *name;
    BerTag tag;
    unsigned versions; /* version n is 1 << n */

    /* Reads the fields after the version into `recipient`, and calls recipients_add(). */
    bool (*read)(BerReader *fields, RecipientInfo *recipient, GArray *list, GError **error);
    void (*outline)(const RecipientInfo *recipient, Outline *group);
    CredentialMatch (*match)(const RecipientInfo *recipient, const RecipientCredential *credential);

    /* Gives the content key. A credential that proves wrong is cipher_fail(). */
    GBytes *(*recover)(const RecipientInfo *recipient, const RecipientCredential *credential,
                       KeyRecovery *recovery, GError **error);

    /* Writes the fields, from the version on. */
    bool (*write)(DerWriter *out, const CmsRecipient *options, Slice key, GError **error);
};

extern const RecipientKind ktri_kind, kari_kind, kekri_kind, pwri_kind;

/* RecipientInfos, as a list of RecipientInfo. */
GArray *recipients_read(BerReader *in, GError **error);
bool recipients_add(GArray *list, const RecipientInfo *recipient, GError **error);
void recipients_outline(const GArray *list, Outline *group);

/* Matches by the certificate. A key without one matches by its hash, or else gives `unnamed`. */
CredentialMatch recipient_match_identity(const RecipientInfo *recipient, const Identity *identity,
                                         CredentialMatch unnamed);

/* Returns the result of a key unwrap, and makes NULL an ERROR_DECRYPT. */
GBytes *recipient_key_or_fail(GBytes *key, GError **error);

/* NULL if the recipient has neither a secret nor a usable key. */
const RecipientKind *recipient_kind_for(const CmsRecipient *recipient, GError **error);

/* OriginatorInfo, if any recipient needs it, and RecipientInfos. */
bool recipients_write(DerWriter *out, const CmsEncryptOptions *options, Slice key, GError **error);

/* The key-encryption key is as long as the content key: RFC 8551 section 2.3. */
size_t recipient_kek_len(Slice key);
