/*
 * Posts a request to /simplereenroll, and to /simpleenroll if the server refuses that. It never
 * posts again after a request whose outcome is unknown, or that an operator has seen, so it causes
 * no second certificate. It fails as est_post() and the store do.
 */
#pragma once

#include "pki/est/request.h"

bool est_is_reenrollment(const PendingRequest *pending);

/* A change of `pending->url` is stored before it is used. */
bool est_reenroll(const EstOrder *context, PendingRequest *pending, EstReply *reply,
                  GError **error);
