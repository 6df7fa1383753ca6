/*
 * A SCEP server over HTTP, RFC 8894 section 4. Its certificates are validated under scep_ca before
 * anything is encrypted to them. Certificates that do not validate are ERROR_CONFIG, as is a bad
 * setting. A failure of the network or the server is ERROR_SYSTEM.
 */
#pragma once

#include "pki/enroll/options.h"
#include "smime/x509/cert.h"

typedef struct {
    const IssuerOptions *options;
    GPtrArray *certs;      /* of Cert: those from GetCACert that are valid */
    const Cert *recipient; /* among them: the RA's, or else the CA's */
    bool takes_post;
    bool takes_renewal;
} ScepServer;

/* Sends GetCACaps and GetCACert. It borrows `options`. */
ScepServer *scep_server_connect(const IssuerOptions *options, GError **error);
void scep_server_free(ScepServer *server);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(ScepServer, scep_server_free)

/* PKIOperation: gives the reply to a pkiMessage. */
GBytes *scep_server_operate(const ScepServer *server, Slice message, GError **error);
