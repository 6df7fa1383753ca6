/*
 * Registers the gateway's side of the milter protocol with libmilter. An MTA that lacks the actions
 * which the gateway needs is rejected at negotiation. Registering fails with ERROR_SYSTEM if
 * libmilter's version does not match the build.
 */
#pragma once

#include "smime/base/error.h"

bool callbacks_register(bool over_tcp, GError **error);
