/* Forwards to the records of pending EST requests. New code includes store/est_pending.h. */
#pragma once

#include "store/est_pending.h"
