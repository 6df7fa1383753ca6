/*
 * Every inbound copy gets an X-Sealwax-Inbound field, the mark, so that it is recognised when a
 * content filter returns it from a trusted address. Any mark, even a forged one, prevents signing,
 * so an outsider cannot use the gateway as a signing oracle. Only a genuine mark, which has a MAC
 * under the site secret, lets the message keep our annotations. Nothing here can fail.
 */
#pragma once

#include "policy/common/gateway.h"

/*
 * Call last: the MAC covers From, Reply-To, Subject, our annotations, whether there is a request
 * for encryption and, for a pass, the content.
 */
void inbound_mark_add(const Gateway *gateway, Entity *message);

/* Adds a mark without a MAC, unless there is a mark. */
void inbound_mark_ensure(Header *header);

bool inbound_mark_is_present(const Header *header);
bool inbound_mark_is_genuine(const Gateway *gateway, const Entity *message);

/*
 * For mail from a trusted or authenticated client. Unless the mark is genuine, removes everything
 * that looks like one of our annotations. A message that had a mark still has one afterwards.
 */
void inbound_mark_strip_forged(const Gateway *gateway, Entity *message);
