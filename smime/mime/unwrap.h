/*
 * Removes the S/MIME layers of a message, by their CMS type and not by their label (RFC 8551
 * section 3.7). It verifies no signatures. A layer that cannot be removed is part of the result,
 * and it fails only with a system error. The reason for a failed decryption is discarded, so that
 * it cannot serve as a Bleichenbacher or CBC padding oracle.
 */
#pragma once

#include "smime/cms/envelope.h"
#include "smime/cms/signed.h"
#include "smime/content/limits.h"
#include "smime/mime/entity.h"

G_BEGIN_DECLS

typedef enum {
    LAYER_SIGNED,
    LAYER_ENCRYPTED,
    LAYER_COMPRESSED,
} LayerKind;

typedef struct {
    LayerKind kind;
    Entity *entity;          /* the layer with all that is inside it */
    CmsContent content;      /* its CMS object */
    CmsSigned *signed_data;  /* if signed */
    GBytes *signed_part;     /* of multipart/signed, or NULL */
    const CipherAlg *cipher; /* if encrypted */
} Layer;

/*
 * `depth` counts the envelopes already opened. Any error but a system error leaves this one
 * encrypted.
 */
typedef struct {
    bool (*open)(void *context, size_t depth, const CmsEnvelope *envelope, CmsContent *inner,
                 GError **error);
    void *context;
} Decrypter;

typedef struct {
    GPtrArray *layers;     /* of Layer: those that were removed, from the outside in */
    Entity *rest;          /* what is inside them: the payload, or a layer that would not open */
    size_t decrypted;      /* how many of the layers are encryption */
    bool encrypted;        /* an envelope was met, opened or not */
    bool sealed;           /* `rest` is still encrypted. The reason is not recorded: RFC 3218 */
    GError *obstacle;      /* any other reason why `rest` is not the payload */
    CmsSigned *certs_only; /* what `rest` holds, if it is such a message: RFC 8551 section 3.8 */

    /* Only under VerdictOptions.open_wrappers. */
    GPtrArray *outside; /* of Entity: attachments with what was beside the decrypted content */
    bool partly_clear;  /* there is content outside all encryption, as well as an envelope */
} Unwrapped;

/* `decrypter` may be zero, and then nothing is decrypted. */
Unwrapped *mime_unwrap(const Entity *message, Decrypter decrypter, size_t max_decompressed,
                       GError **error);
void unwrapped_free(Unwrapped *unwrapped);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Unwrapped, unwrapped_free)

/* The index of the first layer that is inside all the encryption that was removed. */
size_t unwrapped_first_inside(const Unwrapped *unwrapped);

/* Whether content starts as mail or a file does, and not as the noise that a wrong CBC key can
 * give. */
bool mime_is_plausible(const CmsContent *content);

G_END_DECLS
