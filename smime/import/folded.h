/*
 * What vCard and LDIF share: lines of "name:value" that go on after a line end and a blank, and
 * values in base64. Any line end is accepted. Only folded_import_value() can fail, as
 * import_read() does.
 */
#pragma once

#include "smime/import/context.h"

typedef struct {
    Slice rest;
    bool lax;      /* a line without a colon also continues the one above */
    size_t number; /* of the first line of `line` */
    size_t taken;  /* lines so far */
    GBytes *line;  /* unfolded, and wiped when freed */
} FoldedReader;

FoldedReader folded_reader(Slice text, bool lax); /* skips a UTF-8 byte-order mark */
void folded_reader_clear(FoldedReader *in);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(FoldedReader, folded_reader_clear)

/* Moves to the next line, and is false at the end. `*line` is valid until the next call. */
bool folded_next(FoldedReader *in, Slice *line);

bool folded_starts_with(Slice text, const char *word); /* without regard to case */

/* The name of an entry, such as "line 7 (Bob)". `holder` may be NULL. The caller frees it. */
char *folded_entry_name(const FoldedReader *in, GBytes *holder);

/* Imports a value in base64 or PEM, which must hold something that can be imported. */
bool folded_import_value(ImportContext *context, Slice value, GError **error);
