/*
 * The account, RFC 8555 section 7.3. There is one for each acme_url, which all nodes share. Its key
 * is in the vault before the server sees it. A refusal to register is ERROR_CONFIG. Other errors
 * are those of session.h and of the store.
 */
#pragma once

#include "pki/acme/session.h"

/* Uses no network. */
bool acme_check_options(const AcmeOptions *options, GError **error);

/* Begins the session, and gives it the account, which is registered at its first use. */
bool acme_account_open(AcmeSession *session, Store *store, const IssuerOptions *options,
                       GError **error);

/* After accountDoesNotExist: the next session registers the key again. */
bool acme_account_forget(const AcmeSession *session, GError **error);
