/*
 * Asks SwissSign to revoke the certificate of an order. One that is revoked already is a success. A
 * reason that the API lacks is ERROR_USAGE, and a refusal ERROR_UNTRUSTED. Other errors are those
 * of api.h.
 */
#pragma once

#include "pki/swisssign/api.h"
#include "smime/x509/crl.h"

bool swisssign_revoke_order(SwisssignSession *session, const char *reference, const Cert *cert,
                            RevocationReason reason, GError **error);
