/*
 * The state that the daemon's threads share: the current gateway, and the count of the work that a
 * stop waits for. Every function is thread-safe, and none returns an error.
 */
#pragma once

#include "policy/common/gateway.h"

void daemon_set_gateway(Gateway *gateway); /* takes it */
Gateway *daemon_gateway(void);             /* a new reference */

/* A message or a job. False if the daemon is stopping; otherwise call daemon_end_work() later. */
bool daemon_begin_work(void);
void daemon_end_work(void);

void daemon_count_connection(int change);

/* Makes daemon_begin_work() return false, and returns how much work is in progress. */
int daemon_refuse_new_work(void);

/* Waits for that work, and returns how much of it is unfinished after `seconds`. */
int daemon_drain(int64_t seconds);
