/*
 * The SMTP server on a free port of 127.0.0.1 at which the daemon returns a probe. It runs in a
 * thread of its own, since with one stage the daemon connects before the MTA has replied.
 */
#pragma once

#include "smime/mime/entity.h"

typedef struct ProbeReceiver ProbeReceiver;

ProbeReceiver *probe_receiver_new(GError **error); /* fails with ERROR_SYSTEM */
void probe_receiver_free(ProbeReceiver *receiver);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(ProbeReceiver, probe_receiver_free)

uint16_t probe_receiver_port(const ProbeReceiver *receiver);

/* The message whose sender is `token`, or NULL after `seconds`. Others are dropped. */
Entity *probe_receiver_wait(ProbeReceiver *receiver, const char *token, int64_t seconds);
