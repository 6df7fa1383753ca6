/*
 * Reads certdata.txt, the text from which NSS builds its module of built-in roots. The result has
 * the roots that are trusted to issue for e-mail, and is never empty. A file that is of another
 * kind, damaged, cut off or without such roots is ERROR_MALFORMED, and too large a one ERROR_LIMIT.
 * The format has no end mark, so a cut exactly between two roots cannot be noticed.
 */
#pragma once

#include "store/root_list.h"

#define CERTDATA_SIZE_MAX ((size_t)16 * 1024 * 1024)

/* Fills in `roots` and `newest`. */
RootList *certdata_parse(Slice content, GError **error);

/* Whether this is a shared library, such as NSS's module, and so not the text. */
bool certdata_is_module(Slice content);

/* Decodes a value of CKA_NSS_EMAIL_DISTRUST_AFTER. False if it is neither a time nor CK_FALSE. */
bool certdata_read_distrust(Slice value, Timestamp *time);
