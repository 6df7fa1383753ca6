/*
 * Every inbound copy gets a mark, so that it is known when a content filter hands it back
 * through a trusted address.
 *
 * Any mark, even a forged one, keeps a message from being signed. Only a genuine one, which
 * carries a MAC under the site secret, lets the message keep our annotations.
 */
#pragma once

#include "policy/common/gateway.h"

/*
 * Call last: the MAC covers From, our annotations, whether there is a request for encryption and,
 * for a pass, the content.
 */
void inbound_mark_add(const Gateway *gateway, Entity *message);

bool inbound_mark_is_present(const Header *header);
bool inbound_mark_is_genuine(const Gateway *gateway, const Entity *message);

/*
 * For mail from a trusted or authenticated client. Unless the mark is genuine, removes all that
 * looks like an annotation of ours. A message that had a mark still has one afterwards.
 */
void inbound_mark_strip_forged(const Gateway *gateway, Entity *message);
