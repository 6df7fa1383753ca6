/* What the fuzz programs have in place of the network. */
#pragma once

#include "smime/base/slice.h"

/* What the next DNS query finds, or what the SMTP server has yet to say. Borrowed. */
extern Slice stand_in_reply;

extern GString *stand_in_sent; /* gets what is sent to the SMTP server */
