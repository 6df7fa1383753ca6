/* What the daemon's threads share: the gateway in force, and the work that a stop waits for. */
#pragma once

#include "policy/common/gateway.h"

void service_set_gateway(Gateway *gateway); /* takes it */
Gateway *service_gateway(void);             /* a new reference */

/* A message or a job. False if the daemon is stopping; otherwise call service_end_work() later. */
bool service_begin_work(void);
void service_end_work(void);

void service_count_connection(int change);

/* Admits no more work, and returns how much is in hand. */
int service_close(void);

/* Waits for that work, and returns how much of it is unfinished after `seconds`. */
int service_drain(int64_t seconds);
