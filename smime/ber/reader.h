/*
 * A bounds-checked cursor over BER (X.690), safe on untrusted input. The Slices that it gives
 * borrow from the input. A call that succeeds moves past one element. A reader is a value: copy it
 * to look ahead. Bad input is ERROR_MALFORMED. Nesting, fragmentation or a value beyond the limits
 * is ERROR_LIMIT. Joining a large constructed string needs a spool file, and so can fail with
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "smime/ber/oid.h"
#include "smime/ber/tag.h"

G_BEGIN_DECLS

#define BER_DEPTH_MAX 40

typedef struct {
    Slice rest;
    GBytes *owner; /* borrowed, or NULL; lets ber_read_string() share rather than copy */
    unsigned depth;
} BerReader;

BerReader ber_reader(Slice input);
BerReader ber_reader_of_bytes(GBytes *input);

bool ber_at_end(const BerReader *in);
BerTag ber_next_tag(const BerReader *in); /* BER_ANY at the end, or if the tag is damaged */
bool ber_peek(const BerReader *in, BerTag tag);
bool ber_peek_string(const BerReader *in, BerTag tag); /* primitive or constructed */

/* ber_enter() opens a constructed element as `inner`; ber_leave() fails if anything is unread. */
bool ber_enter(BerReader *in, BerTag tag, BerReader *inner, GError **error);
bool ber_leave(const BerReader *inner, GError **error);

bool ber_read_element(BerReader *in, BerTag tag, Slice *element, GError **error); /* with header */
bool ber_read_value(BerReader *in, BerTag tag, Slice *contents, GError **error);  /* without */
bool ber_skip(BerReader *in, BerTag tag, GError **error);

/* For OPTIONAL fields: when the tag is not next, these succeed with an empty result. */
bool ber_enter_optional(BerReader *in, BerTag tag, BerReader *inner, GError **error);
bool ber_read_optional(BerReader *in, BerTag tag, Slice *element, GError **error);

/* Simple values. `tag` is the type's universal tag, or an IMPLICIT one. */
bool ber_read_bool(BerReader *in, BerTag tag, bool *value, GError **error);
bool ber_read_int(BerReader *in, BerTag tag, int64_t *value, GError **error);
bool ber_read_oid(BerReader *in, Oid *oid, GError **error);
bool ber_read_time(BerReader *in, Timestamp *time, GError **error); /* UTCTime, GeneralizedTime */

/* An INTEGER that is not negative, as big-endian bytes without leading zeros. */
bool ber_read_unsigned(BerReader *in, BerTag tag, Slice *magnitude, GError **error);

/* A primitive BIT STRING: of whole bytes, or of named bits, with bit n as 1 << n. */
bool ber_read_bits(BerReader *in, BerTag tag, Slice *bytes, GError **error);
bool ber_read_flags(BerReader *in, BerTag tag, uint32_t *flags, GError **error);

/* An OCTET STRING or a character string, primitive or constructed. The caller owns `*value`. */
bool ber_read_string(BerReader *in, BerTag tag, GBytes **value, GError **error);
bool ber_stream_string(BerReader *in, BerTag tag, Sink sink, GError **error);

/* Re-encodes one element as DER, as far as that is possible without knowing its ASN.1 type. */
GBytes *ber_to_der(Slice element, GError **error);

G_END_DECLS
