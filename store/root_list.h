/*
 * A list of the public roots that Mozilla trusts for e-mail, and the one such list that a store may
 * hold. A list is reference-counted, and immutable once it is filled in. Each change to the stored
 * one is atomic, and starts a new generation (generation.h). A failure of the database or a damaged
 * record is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/cert.h"
#include "store/store.h"

typedef struct {
    Cert *cert;
    char *subject;            /* name_key() */
    Timestamp distrust_after; /* not trusted for what is issued later; or TIMESTAMP_NEVER */
} SystemRoot;

typedef enum {
    ROOTS_IN_MODULE,
    ROOTS_IN_STORE,
    ROOTS_IN_FILE,
} RootListPlace;

typedef struct {
    GPtrArray *roots; /* of SystemRoot */
    RootListPlace place;
    char *source;      /* the module or the file; for a stored list, what it was read from */
    char *version;     /* of a module; or NULL */
    Timestamp updated; /* when it was stored, or its file was written; 0 if that is unknown */
    Timestamp newest;  /* the latest notBefore in the source, also of roots that are only for TLS */
    int64_t revision;  /* of a stored list; 0 for any other */
} RootList;

RootList *root_list_new(void);
RootList *root_list_ref(const RootList *list);
void root_list_unref(RootList *list);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(RootList, root_list_unref)

/* Takes its own reference. A root that is added twice has the earlier of its dates. */
void root_list_add(RootList *list, const Cert *cert, Timestamp distrust_after);
const SystemRoot *root_list_find(const RootList *list, const Cert *cert); /* or NULL */

/* Replaces the stored list. */
bool root_list_write(Store *store, const RootList *list, GError **error);
bool root_list_remove(Store *store, GError **error);

/* `*list` is NULL, and `*revision` 0, if none is stored. The revision changes with each write. */
bool root_list_read(Store *store, RootList **list, GError **error);
bool root_list_read_revision(Store *store, int64_t *revision, GError **error);
