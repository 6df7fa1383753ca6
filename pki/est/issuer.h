/*
 * An EST server as an issuer, RFC 7030. A pending request survives a restart. A certificate is
 * accepted only if it is for the requested key and address, and valid under /cacerts; otherwise the
 * order is refused. Bad settings are ERROR_CONFIG, and a server that is down or gives no usable
 * reply is an error of client.h.
 */
#pragma once

#include "pki/enroll/issuer.h"

extern const IssuerBackend est_issuer;
