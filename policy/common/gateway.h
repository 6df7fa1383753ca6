/*
 * Everything that is needed to process a message: settings, policy table, store and PKI modules. A
 * Gateway is reference-counted and never changes once loaded, so threads share it. A reload makes a
 * new one, and messages in progress finish with the old one. Loading fails with ERROR_CONFIG for a
 * bad file, or with the error of the module that could not be opened.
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
    GHashTable *allow_list; /* or NULL */
    Enroller *enroller;
    GBytes *site_secret;
    GBytes *hosted_secret; /* or NULL */
    Cert *archive;         /* or NULL */
} Gateway;

/* Takes `settings`, also when it fails. */
Gateway *gateway_new(Settings *settings, GError **error);
Gateway *gateway_ref(const Gateway *gateway);
void gateway_unref(Gateway *gateway);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Gateway, gateway_unref)

bool gateway_can_split(const Gateway *gateway, const Envelope *envelope);
