/*
 * Reads the requests and writes the responses of the Trust Anchor Management Protocol, RFC 5934
 * section 4. The caller verifies the signature, and checks the sequence number against replay.
 * Reading fails with ERROR_MALFORMED, ERROR_UNSUPPORTED or ERROR_LIMIT, and writing cannot fail.
 */
#pragma once

#include "smime/packages/anchor.h"
#include "smime/packages/code.h"

#define OID_TAMP(number)            "2.16.840.1.101.2.1.2.77." #number
#define OID_CONTINGENCY_DECRYPT_KEY "2.16.840.1.101.2.1.5.63"

/* Numbered by the last arc of their OIDs. Each request is followed by its response. */
typedef enum {
    TAMP_NONE,
    TAMP_STATUS_QUERY,
    TAMP_STATUS_RESPONSE,
    TAMP_UPDATE,
    TAMP_UPDATE_CONFIRM,
    TAMP_APEX_UPDATE,
    TAMP_APEX_CONFIRM,
    TAMP_COMMUNITY_UPDATE,
    TAMP_COMMUNITY_CONFIRM,
    TAMP_ERROR,
    TAMP_ADJUST,
    TAMP_ADJUST_CONFIRM,
} TampType;

TampType tamp_type_of(const Oid *oid);
Oid tamp_type_oid(TampType type);
bool tamp_is_request(TampType type);

typedef struct {
    Slice encoded; /* empty if it could not be read */
    Slice target;  /* for module_is_target() */
    int64_t sequence;
} TampReference;

typedef enum {
    TAMP_ADD,
    TAMP_REMOVE,
    TAMP_CHANGE,
} TampAction;

typedef struct {
    TampAction action;
    Slice value; /* a TrustAnchorChoice, the contents of a SubjectPublicKeyInfo, or a change */
} TampUpdate;

typedef struct {
    Slice key_id;
    int64_t number;
} TampSequenceNumber;

/* It borrows from the message. Fields that its type lacks are empty. */
typedef struct {
    TampType type;
    bool terse;
    TampReference reference;

    GArray *updates; /* of TampUpdate */
    GArray *numbers; /* of TampSequenceNumber */

    Slice apex;
    int64_t apex_sequence; /* -1 if absent */
    bool clear_anchors;

    bool clear_communities;
    GPtrArray *leave, *join; /* of OIDs as strings */
} TampRequest;

void tamp_request_clear(TampRequest *request);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TampRequest, tamp_request_clear)

/* `request` starts as zeros. After a failure it holds the fields before the error. */
bool tamp_request_read(const CmsContent *content, TampRequest *request, GError **error);

/* Fields that responses have too. The sequence numbers are OPTIONAL. */
bool tamp_read_version(BerReader *in, GError **error);
bool tamp_read_reference(BerReader *in, TampReference *reference, GError **error);
bool tamp_read_numbers(BerReader *in, BerTag tag, GArray *numbers, GError **error);

/* What a store holds. */
typedef struct {
    const GPtrArray *anchors;     /* of TrustAnchor: the apex first */
    const GPtrArray *communities; /* of OIDs as strings */
    const GArray *numbers;        /* of TampSequenceNumber */
} TampState;

/* The response or confirm for a request that succeeded, and the error for one that failed. */
GBytes *tamp_write_response(const TampRequest *request, const TampState *state);
GBytes *tamp_write_error(const Oid *type, const TampReference *reference, PackageCode code);

/* The fields of an ApexContingencyKey, section 9. False if the anchor has none. */
bool tamp_contingency_key(const TrustAnchor *apex, Slice *algorithm, Slice *wrapped);
