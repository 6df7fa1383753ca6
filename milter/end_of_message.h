/* The end of a message: applying the policy, and carrying its outcome out. */
#pragma once

#include "milter/message.h"

#include <libmilter/mfapi.h>

/* Also logs the message. */
sfsistat end_of_message(SMFICTX *context, Message *message);
