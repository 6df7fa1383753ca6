/*
 * The table of CMS content types, for the files of this folder. A row says how to remove a layer of
 * that type and how to describe it. Its functions fail with the errors of that type's module.
 */
#pragma once

#include "smime/cms/open.h"

/* The state for removing one layer. A function that finds content puts it in `inner`. */
typedef struct {
    const CmsOpenOptions *options;
    CmsOpened *opened; /* its content is the current structure */
    CmsContent inner;
} LayerStep;

typedef struct {
    const char *oid;
    const char *name;
    bool (*open)(LayerStep *step, CmsLayer *layer, GError **error);   /* NULL if it is no layer */
    bool (*outline)(LayerStep *step, Outline *group, GError **error); /* may be NULL */
    bool (*describe)(GBytes *structure, Outline *group, GError **error); /* no layer; or NULL */
} CmsType;

const CmsType *cms_type_find(const char *oid); /* or NULL */
