/*
 * Builds DER (X.690 section 10). Nothing here can fail: an unbalanced der_end() is a bug and
 * aborts. The buffer is wiped when it grows or is freed, so it may hold keys.
 */
#pragma once

#include "smime/base/body.h"
#include "smime/base/timestamp.h"
#include "smime/ber/tag.h"

G_BEGIN_DECLS

typedef struct DerWriter DerWriter;

DerWriter *der_new(void);
void der_free(DerWriter *out);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(DerWriter, der_free)

/* What is added between these becomes the contents of one element, of any tag. */
void der_begin(DerWriter *out, BerTag tag);
void der_end(DerWriter *out);
void der_end_sorted(DerWriter *out); /* for a SET OF: section 11.6 */

void der_add_raw(DerWriter *out, Slice encoded);
void der_add_value(DerWriter *out, BerTag tag, Slice contents);
void der_add_bool(DerWriter *out, BerTag tag, bool value);
void der_add_int(DerWriter *out, BerTag tag, int64_t value);
void der_add_unsigned(DerWriter *out, BerTag tag, Slice magnitude);
void der_add_null(DerWriter *out);
void der_add_oid(DerWriter *out, const char *dotted);
void der_add_bits(DerWriter *out, BerTag tag, Slice bytes);
void der_add_flags(DerWriter *out, BerTag tag, uint32_t flags); /* named bit n is 1 << n */
void der_add_time(DerWriter *out, Timestamp time);              /* UTCTime from 1950 to 2049 */

/* Adds large content by reference: once per writer, and not inside a sorted set. */
void der_add_body(DerWriter *out, const Body *content);

/* Each returns what was written, and leaves the writer empty. */
GBytes *der_finish(DerWriter *out); /* not after der_add_body() */
Body *der_finish_body(DerWriter *out);

G_END_DECLS
