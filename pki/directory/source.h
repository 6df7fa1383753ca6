/*
 * The interface of a directory, which ldap.c and smimea.c implement. To add one, define a
 * DirectorySource and list it in lookup.c. prepare() fails with ERROR_CONFIG for bad settings.
 * search() must fail when it gets no reliable answer, since an empty result is cached as a miss.
 */
#pragma once

#include "pki/directory/lookup_options.h"
#include "smime/x509/bundle.h"

typedef struct {
    const LookupOptions *options;
    const Address *address;
    const int *cancelled; /* read it atomically */
    Bundle *found;        /* whatever the source has; it is filtered afterwards */
    const char *filter;   /* LDAP only: a further condition, or NULL */
    bool has_entry;       /* for LDAP to set */
    char *origin;         /* for the source to set: the server or the DNS name */
} DirectoryQuery;

typedef struct {
    const char *name;
    bool case_matters; /* in the local part */

    /* The domains to ask about, of which none means all. NULL if the source is turned off. */
    char *const *(*domains)(const LookupOptions *options);

    /* Checks the settings, and gives those that an answer depends on as one text. */
    char *(*prepare)(const LookupOptions *options, GError **error);

    /* Runs in a task. Finding nothing is a success. */
    bool (*search)(DirectoryQuery *query, GError **error);
} DirectorySource;

extern const DirectorySource ldap_source, smimea_source;

/* Adds the certificates in one published value. A damaged one is skipped with a warning. */
void directory_query_add(DirectoryQuery *query, Slice value);
