/*
 * The state of each owner's certificate order, which all nodes share: waiting, in progress, refused
 * or held. pki/enroll/ uses it so that only one process orders for an owner. Read and write a
 * record in one transaction. A failure of the database is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "store/store.h"

/* The numbers are part of the store's format. */
typedef enum {
    ORDER_NONE = 0,
    ORDER_WAITING = 1,     /* to be placed at `due` */
    ORDER_IN_PROGRESS = 2, /* a process has leased it; the lease expires at `due` */
    ORDER_REFUSED = 3,     /* not to be placed again before `due` */
    ORDER_HELD = 4,        /* revoked: only the administrator orders again */
} OrderState;

typedef struct {
    OrderState state;
    Timestamp due;
    uint32_t forced; /* the key usages that are wanted even if the owner has them */
    char *reason;
} OrderRecord;

void order_record_clear(OrderRecord *record);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(OrderRecord, order_record_clear)

/* Having no record is ORDER_NONE, and writing that removes one. Reading replaces `*record`. */
bool orders_read(Store *store, const char *owner, OrderRecord *record, GError **error);
bool orders_write(Store *store, const char *owner, const OrderRecord *record, GError **error);

/* Both list owners, as strings, the most urgent first. */
GPtrArray *orders_list_due(Store *store, Timestamp now, GError **error);

/* Those with an identity that ends by `horizon`, and fewer than `needed` that outlast it. */
GPtrArray *orders_list_expiring(Store *store, Timestamp now, Timestamp horizon, size_t needed,
                                GError **error);

/* Whether mail may cause one more order this hour, on all nodes together. `consume` counts it. */
bool orders_rate_limit(Store *store, int64_t hourly_limit, bool consume, bool *allowed,
                       GError **error);
