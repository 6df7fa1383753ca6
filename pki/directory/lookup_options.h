/*
 * The settings for looking up recipients' certificates. Strings are NULL when not set. A copy owns
 * its strings, so a background look-up can outlive a reload. Copying cannot fail.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    char **urls; /* replicas of one directory; none turns LDAP off */
    char **domains;
    char *base;
    char *bind_dn;
    char *password_file;
    char *ca;
    bool starttls;
    bool clear_password;
} LdapOptions;

typedef struct {
    bool enabled;
    char **domains;
    char *trust_anchor;
    char **resolvers;
} SmimeaOptions;

/* Times are in seconds. */
typedef struct {
    LdapOptions ldap;
    SmimeaOptions smimea;
    int64_t wait;    /* how long a message waits for all its look-ups */
    int64_t timeout; /* how long a server may take */
    int64_t retry;   /* how long a failure is cached */
    int64_t hit_lifetime;
    int64_t miss_lifetime;
} LookupOptions;

LookupOptions *lookup_options_copy(const LookupOptions *options);
void lookup_options_free(LookupOptions *copy);
