/*
 * The store: one database, SQLite or PostgreSQL, that any number of threads and processes share.
 * Each kind of record has a header of its own in this folder.
 *
 * A store that is missing or has an unknown format is ERROR_CONFIG. A query that fails is
 * ERROR_SYSTEM. Finding nothing is a success with an empty result.
 */
#pragma once

#include "smime/base/error.h"

typedef struct Store Store;

/* `location` is a file name or a postgresql:// URI. `key_file` protects the secrets inside. */
Store *store_open(const char *location, const char *key_file, GError **error);

/* As store_open(), but first makes the tables and the key file if they do not exist. */
Store *store_create(const char *location, const char *key_file, GError **error);

Store *store_ref(Store *store);
void store_unref(Store *store);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Store, store_unref)

/*
 * Returns a view of the store in which all calls form one transaction, for one thread. Dropping
 * it without store_commit() undoes them. Transactions nest, and run one at a time in all
 * processes, so keep them short and never write through `store` while the view is open.
 */
Store *store_begin(Store *store, GError **error);
bool store_commit(Store *transaction, GError **error);

/*
 * For a loop that writes any number of records, so that it keeps no other writer waiting for
 * long: after each batch it commits, lets the others in, and replaces `*transaction`.
 */
bool store_yield(Store **transaction, size_t records_done, GError **error);

/* A view for one thread that reads one state of the store, and blocks no writer. */
Store *store_snapshot(Store *store, GError **error);

bool store_location_is_uri(const char *location);
