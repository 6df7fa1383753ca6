/* What the daemon's threads share: the gateway in force, and the work that a stop waits for. */
#pragma once

#include "policy/common/gateway.h"

void daemon_set_gateway(Gateway *gateway); /* takes it */
Gateway *daemon_gateway(void);             /* a new reference */

/* A message or a job. False if the daemon is stopping; otherwise call daemon_end_work() later. */
bool daemon_begin_work(void);
void daemon_end_work(void);

void daemon_count_connection(int change);

/* Admits no more work, and returns how much is in hand. */
int daemon_refuse_new_work(void);

/* Waits for that work, and returns how much of it is unfinished after `seconds`. */
int daemon_drain(int64_t seconds);
