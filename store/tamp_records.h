/*
 * What TAMP messages (RFC 5934) have set: the apex, the managed anchors, each signer's sequence
 * number, and the communities. Anchors and signers are identified by their public key.
 * pki/packages/ decides who may change them. A failure of the database, or a damaged anchor, is
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/packages/anchor.h"
#include "store/store.h"

/* The apex that has replaced the one in the settings. `*apex` is NULL if none has. */
bool tamp_apex_find(Store *store, const Cert *configured, TrustAnchor **apex, GError **error);
bool tamp_apex_set(Store *store, const Cert *configured, const TrustAnchor *apex, GError **error);

/*
 * Of TrustAnchor, without the apex. One that was added `for_mail` is listed only while anchors.h
 * has it too, so that "sealwax trust remove" removes it for TAMP as well.
 */
GPtrArray *tamp_anchors_list(Store *store, GError **error);
bool tamp_anchors_add(Store *store, const TrustAnchor *anchor, bool for_mail, GError **error);
bool tamp_anchors_remove(Store *store, const TrustAnchor *anchor, GError **error);

/* By the signer's key. -1 if there is none. A number never falls, and outlives its anchor. */
bool tamp_sequence_get(Store *store, const Cert *signer, int64_t *number, GError **error);
bool tamp_sequence_raise(Store *store, const Cert *signer, int64_t number, GError **error);

GPtrArray *tamp_communities_list(Store *store, GError **error); /* of OIDs, as strings */
bool tamp_communities_join(Store *store, const char *oid, GError **error);
bool tamp_communities_leave(Store *store, const char *oid, GError **error);
