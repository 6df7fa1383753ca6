/*
 * The TLS handshake of an LDAP connection, with a timeout. A server that stalls cannot hold the
 * thread for longer. It fails with a result code of libldap, not with a GError.
 */
#pragma once

#include <ldap.h>
#include <stdint.h>

/* As ldap_install_tls(), but gives LDAP_TIMEOUT after `seconds`. Leaves the socket non-blocking. */
int ldap_handshake_run(LDAP *ldap, Sockbuf *buffer, int64_t seconds);
