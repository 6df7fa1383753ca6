/*
 * Verifies, decrypts and removes the layers of a CMS message, of any types and in any order, up to
 * CMS_LAYERS_MAX. It returns content only if every layer that it removed passed. The error is that
 * of the layer that failed, such as ERROR_INTEGRITY, ERROR_UNTRUSTED, ERROR_NO_KEY or
 * ERROR_DECRYPT.
 */
#pragma once

#include "smime/cms/envelope.h"
#include "smime/cms/signed.h"

G_BEGIN_DECLS

/* All may be zero. */
typedef struct {
    CmsKeys keys;
    CmsVerifyOptions verify; /* `detached` goes to the first layer without content */
    size_t max_decompressed; /* 0 is CMS_DECOMPRESSED_SIZE_MAX */
    size_t stop_after;       /* this many layers; 0 removes all */
} CmsOpenOptions;

/* One layer that was checked and removed. What does not apply is NULL. */
typedef struct {
    const char *type;      /* as cms_type_name() gives it */
    const char *algorithm; /* the cipher or the digest */
    char *weakness;
    GPtrArray *signatures; /* of CmsSignature */
    GBytes *attributes;    /* authenticated: a SET OF Attribute */
} CmsLayer;

typedef struct {
    CmsContent content;
    GPtrArray *layers; /* of CmsLayer, from the outside in */
    size_t decompressed;
    bool took_detached;
} CmsOpened;

void cms_opened_clear(CmsOpened *opened);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CmsOpened, cms_opened_clear)

/*
 * Removes layers up to a type that is not one, such as data. `opened` starts as zeros, or holds
 * the layers around this message, which then count towards the limits. A failure leaves no content.
 *
 * Success says nothing of who wrote the content unless a layer has signatures. In such a layer
 * every signer passes, as cms_signatures_find_fault() has it, and no countersignature is bad.
 */
bool cms_open(const CmsContent *message, const CmsOpenOptions *options, CmsOpened *opened,
              GError **error);

/*
 * Adds a group to the list `layers` for each layer that can be seen, with the help of the keys
 * in `options`. It checks no signatures. `opened->content` is the last one reached, or is empty.
 */
bool cms_outline(const CmsContent *message, const CmsOpenOptions *options, CmsOpened *opened,
                 Outline *layers, GError **error);

const char *cms_type_name(const char *type); /* "signed-data"; an unknown one as it is */
bool cms_type_is_layer(const char *type);

G_END_DECLS
