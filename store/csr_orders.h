/*
 * Certification requests that await their certificates, each with its private key in the vault, and
 * the issuers' other records. A wrong key file is ERROR_CONFIG. A failure of the database or a
 * damaged record is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "smime/crypto/key.h"
#include "store/store.h"

/* The first three members identify it. No string is NULL. */
typedef struct {
    char *issuer;
    char *owner;
    uint32_t key_usage;

    PrivateKey *key; /* NULL in a list */
    GBytes *request; /* PKCS #10, in DER */
    Timestamp added;
    char *state;    /* whatever the issuer needs in order to go on; "" at first */
    GBytes *answer; /* the certificates as they came, or NULL */
    char *detail;   /* why it is pending or was refused; printable */
} CsrOrder;

void csr_order_free(CsrOrder *order);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CsrOrder, csr_order_free)

/* `*found` is NULL if there is none. */
bool csr_orders_find(Store *store, const char *issuer, const char *owner, uint32_t key_usage,
                     CsrOrder **found, GError **error);
GPtrArray *csr_orders_list(Store *store, GError **error);
bool csr_orders_load_key(Store *store, CsrOrder *order, GError **error);

bool csr_orders_save(Store *store, const CsrOrder *order, GError **error);
bool csr_orders_remove(Store *store, const char *issuer, const char *owner, uint32_t key_usage,
                       GError **error);

/* What an issuer keeps beyond an order, such as an account's URL. `*value` is NULL for none. */
bool issuer_records_get(Store *store, const char *issuer, const char *name, char **value,
                        GError **error);
bool issuer_records_put(Store *store, const char *issuer, const char *name, const char *value,
                        GError **error);
