/*
 * Sending a probe to a listener of the MTA. No content is sent until Sealwax has shown, on the same
 * connection, that it is behind this listener, knows the token's secret and is the expected stage.
 * A failure is ERROR_SYSTEM, says why, and means that the MTA has no message.
 */
#pragma once

#include "admin/check/context.h"

/* Gets that proof, and sends nothing. */
bool probe_client_greet(const CheckContext *context, const MtaListener *listener, MtaStage stage,
                        GError **error);

/* Sends `message`, whose lines end in CRLF, from the address `source`. Gives the MTA's last reply.
 */
char *probe_client_send(const CheckContext *context, const MtaListener *listener,
                        const char *source, const char *message, GError **error);
