/*
 * The verdict on a message: who signed it, and whether the signature covers all of it (RFC 7281).
 * RESULT_PASS means that the From address signed the whole message under a trusted certificate. A
 * bad or malformed message is a result. It fails only with a system error: see error_is_ours().
 */
#pragma once

#include "smime/mime/protect.h"
#include "smime/mime/unwrap.h"

G_BEGIN_DECLS

/* Section 3.1. */
typedef enum {
    RESULT_NONE,
    RESULT_PASS,
    RESULT_FAIL,
    RESULT_POLICY,
    RESULT_NEUTRAL,
    RESULT_TEMPERROR,
    RESULT_PERMERROR,
} Result;

/* Says whether a certificate without an address is trusted for this address. */
typedef struct {
    bool (*is_bound)(void *context, const Cert *cert, const Address *address, bool *bound,
                     GError **error);
    void *context;
} Bindings;

/* Adds the author's known certificates to a list of Cert, for a signature that encloses none. */
typedef struct {
    bool (*find)(void *context, const Address *author, GPtrArray *certs, GError **error);
    void *context;
} SignerCertSource;

typedef struct {
    PathJudge judge;     /* the path validator; without one nothing passes */
    Bindings bindings;   /* may be zero */
    Decrypter decrypter; /* may be zero */
    Timestamp now;
    size_t max_decompressed;
    bool legacy;
    bool any_sender;               /* leave out the match with From */
    SignerCertSource signer_certs; /* may be zero */
    bool open_wrappers; /* decrypt what a relay wrapped, as in a multipart with a disclaimer */
    bool bind_any_cert; /* ask `bindings` about one with other addresses too, such as a gateway's */
} VerdictOptions;

typedef struct {
    Result result;
    char *reason;    /* in plain words; may quote a certificate */
    Address *author; /* of From, or NULL */

    /* The signature that decided the result. Each is NULL if there is none. */
    const CmsSignature *signature;
    const CmsSigned *signed_data;
    char *part;      /* body.smime-part */
    bool by_binding; /* its certificate lacks the author's address, but is bound to it */

    Unwrapped *unwrapped;
    Protected *payload;    /* NULL unless there are layers, and all were removed */
    bool part_sealed;      /* only a part of the message is encrypted, and so it stays */
    bool past_limit;       /* the message was not examined in full */
    GPtrArray *signatures; /* for each layer that was checked, a list of CmsSignature */
    bool by_other_signer;  /* the signature is good, and fails only the match with From */
    bool has_smime_part;   /* in the content that is inside the layers */
} Verdict;

/* Removes the layers, verifies the signatures and matches the signer with From. */
Verdict *verdict_reach(const Entity *message, const VerdictOptions *options, GError **error);
void verdict_free(Verdict *verdict);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Verdict, verdict_free)

/* For the files that reach a verdict. It starts as RESULT_NONE. */
Verdict *verdict_new(void);
void verdict_set(Verdict *verdict, Result result, const char *format, ...) G_GNUC_PRINTF(3, 4);

/* The address that the signer's certificate certifies, preferably the author's; or NULL. */
const Address *verdict_identifier(const Verdict *verdict);

const CipherAlg *verdict_cipher(const Verdict *verdict); /* of the innermost envelope opened */

/*
 * True if the message was decrypted, but neither the cipher nor a signature would show a change.
 * Such mail is open to EFAIL's CBC gadget attack: RFC 8551 section 6.
 */
bool verdict_is_malleable(const Verdict *verdict);

Field *verdict_field(const Verdict *verdict, const char *authserv_id); /* Authentication-Results */

const char *result_name(Result result);

G_END_DECLS
