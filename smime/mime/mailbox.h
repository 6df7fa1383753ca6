/*
 * Reads the address of one mailbox (RFC 5322 section 3.4), only where every parser would read the
 * same one. Anything else gives NULL, and there is no other failure.
 *
 * A signature, a decryption and smime=pass depend on this reading, so what mail clients would
 * repair, each in its own way, gives no address. That stops signature spoofing by a From field such
 * as "bob@bank.example <eve@other.example>".
 */
#pragma once

#include "smime/x509/address.h"

/* NULL unless `text` is one addr-spec or name-addr. It may be folded. */
Address *mailbox_parse(Slice text);
