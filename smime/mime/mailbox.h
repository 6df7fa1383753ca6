/*
 * The address of a mailbox, where every parser reads the same one. RFC 5322 section 3.4.
 *
 * A signature, a decryption and smime=pass depend on this reading, so it is strict: what mail
 * programs would repair, each in its own way, gives no address. That stops signature spoofing by
 * a From field such as "bob@bank.example <eve@other.example>".
 */
#pragma once

#include "smime/x509/address.h"

/* NULL unless `text` is one addr-spec or name-addr. It may be folded. */
Address *mailbox_parse(Slice text);
