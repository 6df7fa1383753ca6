/*
 * The settings that say which packages are accepted, as plain data that policy/settings/ fills in.
 * sealwax.conf(5) describes each. A bad value is ERROR_CONFIG when a package needs it.
 */
#pragma once

#include <stdbool.h>

/* A string is NULL when it is not set. */
typedef struct {
    char *key_anchors; /* the files of those who may sign each kind of package */
    char *firmware_anchors;
    char *apex_anchor;

    bool unsigned_keys;
    char **key_partners; /* each PARTNER, or NAME=PARTNER */
    char *firmware_directory;

    /* The names by which a package picks out this gateway. */
    char *hardware_type;   /* an OID */
    char *hardware_serial; /* hex */
    char **communities;    /* OIDs */
    char *uri;
} PackageOptions;
