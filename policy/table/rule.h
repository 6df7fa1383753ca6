/*
 * Parses one line of the policy table; sealwax-policy(5) describes each setting. A setting that the
 * line omits has its default. An unknown, repeated or invalid setting is ERROR_CONFIG, and a bad
 * pattern fails as in pattern_parse().
 */
#pragma once

#include "policy/settings/lines.h"
#include "policy/settings/option.h"
#include "smime/crypto/cipher.h"
#include "smime/crypto/digest.h"
#include "smime/x509/path.h"

typedef enum {
    DIRECTION_OUT,
    DIRECTION_IN,
} Direction;

typedef enum {
    LEVEL_NONE,
    LEVEL_MAY,
    LEVEL_MUST,
} Level;

typedef enum {
    TRANSPORT_PKCS1,
    TRANSPORT_OAEP,
} KeyTransport;

typedef enum {
    PADDING_PKCS1,
    PADDING_PSS,
} SignaturePadding;

typedef enum {
    FORMAT_DETACHED,
    FORMAT_OPAQUE,
} SignatureFormat;

typedef enum {
    FAILURE_REJECT,
    FAILURE_QUARANTINE,
} FailureAction;

typedef enum {
    FALLBACK_NONE,
    FALLBACK_TLS,
} Fallback;

typedef struct {
    unsigned line; /* 0 for the defaults, when no line matches */
    char *text;
    Direction direction;
    char *sender; /* patterns, normalised */
    char *recipient;
    LegacyChoice legacy;

    Level sign;
    Level encrypt;
    Fallback fallback;       /* for a recipient without a key */
    const CipherAlg *cipher; /* NULL: by the recipient's capabilities */
    const DigestAlg *digest; /* NULL: by the key */
    KeyTransport key_transport;
    SignaturePadding signature;
    SignatureFormat format;
    bool compress;
    bool triple_wrap;
    bool protect_headers;
    bool exempt_invitations;
    bool requests;

    Level verify;
    Level decrypt;
    bool require_encryption;
    FailureAction on_failure;
    bool tag_subject;
    bool remove_signature;
    bool learn;
} Rule;

/* What a line can require, as bits. A higher bit counts as stricter. */
typedef enum {
    REQUIRE_SIGN = 1,
    REQUIRE_ENCRYPT = 2,
    REQUIRE_DECRYPT = 4,
    REQUIRE_ENCRYPTED = 8,
    REQUIRE_VERIFY = 16,
    REQUIREMENT_LAST = REQUIRE_VERIFY,
} Requirement;

unsigned rule_requirements(const Rule *rule);
void rule_require(Rule *rule, unsigned requirements);
const char *requirement_setting(Requirement requirement); /* such as "sign=must" */

bool rule_allows_legacy(const Rule *rule, bool by_default);

/* The one that comes first in the table. Either may be NULL, and the defaults come last. */
const Rule *rule_earlier(const Rule *a, const Rule *b);

extern const LineSyntax rule_syntax;

Rule *rule_new_default(Direction direction);
Rule *rule_parse(const char *text, unsigned line, GError **error);
void rule_free(Rule *rule);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Rule, rule_free)
