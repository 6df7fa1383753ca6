/*
 * EST requests for certificates that have no final response yet. A request is stored before it is
 * first sent, with its key in the vault, so that the same request goes out after a 202, a failure
 * or a restart. Loading a key fails as vault.h describes; any other failure is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/identity.h"
#include "store/store.h"

/* The numbers are part of the store's format. */
typedef enum {
    EST_SIMPLE = 0,
    EST_FULL_CMC = 1,
    EST_SERVER_KEYGEN = 2,
    EST_SERVER_KEYGEN_CMS = 3, /* the key must come as a key package */
} EstMethod;

typedef struct {
    char *owner;
    uint32_t key_usage; /* of the order */
    char *server;       /* est_url when it was made */
    char *url;
    EstMethod method;
    GBytes *request;
    GBytes *nonce;     /* of a Full PKI Request; or NULL */
    GBytes *collected; /* the response, if a notice has led to it; or NULL */
    Timestamp due;
    char *detail;    /* what the server said last, or NULL */
    PrivateKey *key; /* NULL in a list */
} PendingRequest;

void pending_free(PendingRequest *pending);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PendingRequest, pending_free)

/* Under this name the key is in the vault, and a receipt in the outbox. The caller frees it. */
char *pending_name(const char *owner, uint32_t key_usage);

bool pending_find(Store *store, const char *owner, uint32_t key_usage, PendingRequest **found,
                  GError **error);
GPtrArray *pending_list(Store *store, GError **error); /* of PendingRequest */
bool pending_load_key(Store *store, PendingRequest *pending, GError **error);
bool pending_save(Store *store, const PendingRequest *pending, GError **error);
bool pending_remove(Store *store, const char *owner, uint32_t key_usage, GError **error);
bool pending_prune(Store *store, Timestamp before, GError **error); /* those due by then */

/* The URL that an enrolment notice gave, until pending_remove(). `*url` is NULL if none did. */
bool pending_set_notice_url(Store *store, const char *owner, const char *url, GError **error);
bool pending_find_notice_url(Store *store, const char *owner, char **url, GError **error);
