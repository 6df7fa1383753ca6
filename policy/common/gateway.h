/*
 * All that a message is judged by. It never changes once loaded, and threads share it; a reload
 * makes a new one, while messages in hand finish under the old.
 */
#pragma once

#include "pki/directory/lookup.h"
#include "pki/enroll/enroll.h"
#include "policy/common/outcome.h"
#include "policy/settings/aliases.h"
#include "policy/settings/logins.h"
#include "policy/table/table.h"

typedef struct {
    Settings *settings;
    PolicyTable *table;
    Logins *logins;
    Aliases *aliases;
    Store *store;
    Trust *trust;
    Lookup *lookup;
    Enroller *enroller;
    GBytes *site_secret;
    Cert *archive; /* or NULL */
} Gateway;

/* Takes `settings`, also when it fails. */
Gateway *gateway_new(Settings *settings, GError **error);
Gateway *gateway_ref(const Gateway *gateway);
void gateway_unref(Gateway *gateway);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Gateway, gateway_unref)

bool gateway_can_split(const Gateway *gateway, const Envelope *envelope);
