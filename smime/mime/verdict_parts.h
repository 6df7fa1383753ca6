/*
 * Finds signatures in the parts of a message, for verdict.c. Such a signature covers only its part,
 * so it never gives a pass. It fails with ERROR_LIMIT if the MIME tree is too large, or with
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/mime/verdict.h"

/* Searches what is inside the layers. Decrypts nothing, and replaces only the result "none". */
bool verdict_search_parts(Verdict *verdict, GError **error);
