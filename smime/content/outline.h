/*
 * A tree of named values that describes a message, which `sealwax cms inspect` prints as text or
 * JSON. Text is made printable and cut to a fixed length when it is added, which stops terminal
 * escape injection. Nothing here fails.
 */
#pragma once

#include "smime/base/slice.h"

G_BEGIN_DECLS

typedef enum {
    OUTLINE_GROUP, /* its children have different names */
    OUTLINE_LIST,  /* its children have none */
    OUTLINE_TEXT,
    OUTLINE_NUMBER,
} OutlineKind;

typedef struct {
    OutlineKind kind;
    const char *name; /* a static lower_case word; NULL in a list */
    char *text;       /* printable UTF-8 */
    int64_t number;
    GPtrArray *children; /* of Outline */
} Outline;

Outline *outline_new(void); /* an empty group */
void outline_free(Outline *outline);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Outline, outline_free)

/* The parent owns what these return. */
Outline *outline_add_group(Outline *parent, const char *name);
Outline *outline_add_list(Outline *parent, const char *name);

void outline_add_text(Outline *parent, const char *name, const char *text); /* NULL adds nothing */
void outline_add_hex(Outline *parent, const char *name, Slice bytes);
void outline_add_number(Outline *parent, const char *name, int64_t number);

/* Indented lines for people. The caller frees them. */
char *outline_to_text(const Outline *outline);

G_END_DECLS
