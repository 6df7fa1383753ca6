/* RecipientInfo, RFC 5652 section 6.2: what its kinds share. Internal to this folder. */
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

/* One thing that a reader holds. The other field is NULL. */
typedef struct {
    const Identity *identity;
    const CmsSecret *secret;
} RecipientCredential;

/* Whether a credential is worth trying on a recipient, in the order of trying. */
typedef enum {
    MATCH_BY_ID,
    MATCH_BY_UNWRAP,  /* trying will tell */
    MATCH_BY_CONTENT, /* only the content will tell */
    MATCH_NONE,
} CredentialMatch;

/* The key derivations done for one envelope, so that each is paid for once. */
typedef struct {
    GHashTable *keys;
    uint64_t iterations;
} Pbkdf2Cache;

/* What one attempt works with, and what it has met. */
typedef struct {
    const CmsKeys *keys;
    const GPtrArray *certs; /* of Cert, from OriginatorInfo */
    KeyLength key_length;
    Pbkdf2Cache *pbkdf2_cache;
    const char *weakness;
} KeyRecovery;

/* Notes an algorithm that the attempt relies on. ERROR_WEAK if that is not allowed. */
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

/* RecipientInfos, as a list of RecipientInfo. Those of unknown kinds and versions never fit. */
GArray *recipients_read(BerReader *in, GError **error);
bool recipients_add(GArray *list, const RecipientInfo *recipient, GError **error);
void recipients_outline(const GArray *list, Outline *group);

/* By the certificate, or for a bare key by the usual key identifier, or else `unnamed`. */
CredentialMatch recipient_match_identity(const RecipientInfo *recipient, const Identity *identity,
                                         CredentialMatch unnamed);

/* Passes on the result of an unwrapping, and makes NULL an error. */
GBytes *recipient_key_or_fail(GBytes *key, GError **error);

/* NULL if the recipient has neither a secret nor a usable key. */
const RecipientKind *recipient_kind_for(const CmsRecipient *options, GError **error);

/* OriginatorInfo, if any recipient needs it, and RecipientInfos. */
bool recipients_write(DerWriter *out, const CmsEncryptOptions *options, Slice key, GError **error);

/* The AES key that is to wrap this content key is as long: RFC 8551 section 2.3. */
size_t recipient_kek_len(Slice key);
