/*
 * Computes the edits that turn one header into another, in the terms of the milter protocol. They
 * have the same effect in Postfix and in Sendmail, and a field that stays in place is not touched.
 * It cannot fail.
 */
#pragma once

#include "smime/mime/header.h"

typedef enum {
    EDIT_DELETE,
    EDIT_REPLACE,
    EDIT_PREPEND,
    EDIT_APPEND,
} HeaderEditKind;

typedef struct {
    HeaderEditKind kind;
    const Field *field; /* borrowed: the old one to delete, otherwise the new one */
    int occurrence;     /* to delete or replace: which of those with its name, from 1 */
} HeaderEdit;

/* Returns HeaderEdits, to be made in their order. Fields are the same if their pointers are. */
GArray *header_edits_diff(const Header *before, const Header *after);
