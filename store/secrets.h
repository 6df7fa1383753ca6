/*
 * Keys and passwords that are shared with a partner, for KEKRecipientInfo and
 * PasswordRecipientInfo. The values are in the vault, and reading or writing one fails as vault.h
 * describes. Listing needs no key file. A failure of the database is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "smime/cms/secret.h"
#include "smime/x509/address.h"
#include "store/store.h"

/* Shared keys with this partner decrypt packages, and never mail. No real mail has it: RFC 2606. */
#define PACKAGE_KEY_PARTNER "@packages.invalid"

typedef struct {
    char *name;    /* given by the store */
    char *partner; /* an owner: the other end */
    char *holder;  /* an owner: who here may use it; "" for all */
    char *origin;  /* "imported" or "est" */
    CmsSecretKind kind;
    GBytes *key_id; /* empty for a password */
    Timestamp added;
    Timestamp not_before, not_after; /* when it may encrypt; it always decrypts */
} SecretRecord;

/*
 * Takes partner, holder, origin, not_before and not_after from `record`. Replaces a key with the
 * same identifier, partner and holder. Returns the name.
 */
char *secrets_add(Store *store, const CmsSecret *secret, const SecretRecord *record,
                  GError **error);
bool secrets_remove(Store *store, const char *name, GError **error);
GPtrArray *secrets_list(Store *store, GError **error); /* of SecretRecord */
GBytes *secrets_value(Store *store, const char *name, GError **error);

/* Of SecretRecord: the one that secrets_add() would replace with such a key, or none. */
GPtrArray *secrets_list_same(Store *store, Slice key_id, const SecretRecord *record,
                             GError **error);

/*
 * Of CmsSecret: those between `local`, which may be NULL, and `partner`. The partner's own come
 * before its domain's, and then the newest first. `now` is 0 to decrypt.
 */
GPtrArray *secrets_find(Store *store, const Address *local, const Address *partner, Timestamp now,
                        GError **error);

/* Whether the partner's address or domain has any secret, whatever its holder and dates. */
bool secrets_exist(Store *store, const Address *partner, bool *exist, GError **error);
