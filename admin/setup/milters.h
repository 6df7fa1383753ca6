/*
 * Putting Sealwax among the site's milters. Those for DKIM, DMARC, SPF and ARC come before it, to
 * see inbound mail as it arrived. All others come after it, to see that mail decrypted. DKIM
 * signers are also called after the exit stage. A socket that Postfix cannot reach is ERROR_CONFIG.
 */
#pragma once

#include "admin/setup/plan.h"

typedef struct {
    const char *service;
    bool is_entry;        /* if not, it keeps its milters and does not call Sealwax */
    bool is_after_filter; /* outsiders' mail comes to it from this host, so it must not sign */
} SiteListener;

/* `listeners` is of SiteListener. `public` is the service that takes inbound mail, or NULL. */
bool milters_merge(SetupPlan *plan, const GArray *listeners, const char *public, GError **error);
