/*
 * Reads and writes AlgorithmIdentifier (RFC 5280 section 4.1.1.2). The parameters are not
 * interpreted, so an unknown algorithm is no error here. Reading fails as the BER reader does, with
 * ERROR_MALFORMED or ERROR_LIMIT.
 */
#pragma once

#include "smime/ber/reader.h"
#include "smime/ber/writer.h"

G_BEGIN_DECLS

typedef struct {
    Oid oid;
    Slice parameters; /* one whole element, borrowed; empty if absent */
} AlgorithmId;

bool algorithm_read(BerReader *in, BerTag tag, AlgorithmId *algorithm, GError **error);
void algorithm_write(DerWriter *out, const char *oid, Slice parameters);

/* True if the parameters are absent or NULL. Both must be accepted: RFC 5754 section 2. */
bool algorithm_is_plain(const AlgorithmId *algorithm);

#define ALGORITHM_NULL_PARAMETERS SLICE_LITERAL("\x05\x00")

/* Compares names as people type them: without regard to case or hyphens. */
bool algorithm_name_equal(const char *a, const char *b);

G_END_DECLS
