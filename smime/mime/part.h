/*
 * Walks the parts of a MIME tree (RFC 2046) without copying their bodies. The limits of multipart.h
 * apply to the whole tree, and exceeding one is ERROR_LIMIT. A spool may fail with ERROR_SYSTEM.
 * Malformed MIME is not an error.
 */
#pragma once

#include "smime/mime/multipart.h"
#include "smime/mime/rewrite.h"
#include "smime/mime/transfer.h"

typedef struct MimePart MimePart;

struct MimePart {
    Header *header;   /* a copy that the caller may edit */
    Header *original; /* the fields as they came, which the next two describe */
    ContentType *type;
    TransferEncoding transfer;
    Slice head; /* the header as it came, with its empty line; nothing for the root */
    Slice body;
    GBytes *source; /* the root's body, in which both slices lie */
    unsigned depth;
    bool is_message;   /* enclosed in its parent */
    bool is_main;      /* a Main Body Part, or a multipart that holds one: RFC 9788 section 5.2.4 */
    bool is_protected; /* by the signature or encryption of a multipart around it */
    MimePart *root;
    struct {
        size_t parts, headers, parsed, searched;
    } used; /* in the root: so far, towards the limits */
};

/* The root has only the entity's Content-* fields. It must outlive the other parts. */
MimePart *part_open_root(const Entity *entity, GError **error);
MimePart *part_open(const MimePart *parent, size_t index, Slice text, GError **error);
void part_free(MimePart *part);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(MimePart, part_free)

Multipart *part_split(const MimePart *part, GError **error);
GBytes *part_decode(const MimePart *part, GError **error);
void part_set_transfer(MimePart *part, TransferEncoding transfer); /* the label */
bool part_put_header(const MimePart *part, BodyRewrite *out,
                     GError **error); /* nothing for the root */

/* Visits the leaves in order, until a visit fails. An enclosed message is a leaf. */
typedef bool PartVisit(MimePart *leaf, void *context, GError **error);
bool part_visit_leaves(MimePart *part, PartVisit *visit, void *context, GError **error);

/* Only the Main Body Parts. The attachments after them are not even searched. */
bool part_visit_main_leaves(MimePart *part, PartVisit *visit, void *context, GError **error);

/* The part's Content-* fields and its body, which is shared. */
Entity *part_entity(const MimePart *part);

bool part_encloses_message(const MimePart *part); /* message/rfc822 or message/global */
