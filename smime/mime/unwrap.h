/* Taking a message apart, layer by layer, by CMS type and not by label. RFC 8551 section 3.7. */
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

/* `depth` counts the envelopes already opened. An error that is not ours leaves this one sealed. */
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
    bool sealed;           /* `rest` is encrypted. Why it stayed so is not recorded: RFC 3218 */
    GError *obstacle;      /* any other reason why `rest` is not the payload */
    CmsSigned *certs_only; /* what `rest` holds, if it is such a message: RFC 8551 section 3.8 */
} Unwrapped;

/* Checks no signatures, and fails only for a fault of ours. `decrypter` may be zero. */
Unwrapped *mime_unwrap(const Entity *message, Decrypter decrypter, size_t max_decompressed,
                       GError **error);
void unwrapped_free(Unwrapped *unwrapped);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Unwrapped, unwrapped_free)

/* The index of the first layer that is inside all the encryption that was removed. */
size_t unwrapped_first_inside(const Unwrapped *unwrapped);

/* Whether content starts as mail does, and not as the noise that a wrong CBC key can give. */
bool mime_is_plausible(const CmsContent *content);

G_END_DECLS
