/*
 * The CA behind the EST server, as /cacerts gives it. RFC 7030 section 4.1. It is trusted for the
 * certificates that are issued to us, and never becomes an anchor for mail by itself. Fetching
 * fails as client.h describes, or with ERROR_SYSTEM if the response holds no certificate.
 */
#pragma once

#include "pki/est/client.h"
#include "smime/cms/signed.h"
#include "smime/x509/identity.h"
#include "smime/x509/validate.h"

/* The SignedData in a ContentInfo, whether it has signers or is certs-only. */
CmsSigned *est_read_signed(GBytes *der, GError **error);

/* Its `certs` are all that came, and its anchors the topmost of them. */
PathPool *cacerts_fetch(const EstOptions *options, GError **error);

/*
 * The key with its certificate, which is among `certs`, and the chain. ERROR_UNTRUSTED unless that
 * is a current certificate for mail, under this CA.
 */
Identity *cacerts_accept(PathPool *authority, const PrivateKey *key, const GPtrArray *certs,
                         GError **error);
