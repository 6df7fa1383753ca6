/*
 * The extensions of the built-in CA's certificates when its root is offline, for a CertProfile.
 * They follow Google Workspace's S/MIME certificate profiles. Nothing here can fail.
 */
#pragma once

#include "smime/base/slice.h"

/* A root for any mail address, and for no host name or IP address. */
GBytes *ca_root_extensions(void);

/* A CA that issues to no other CA, and only for mail in these domains. */
GBytes *ca_issuing_extensions(const char *const *domains);

GBytes *ca_end_entity_extensions(void);
