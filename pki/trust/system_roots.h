/* The public roots that Mozilla trusts for e-mail, from NSS's module of built-in roots. */
#pragma once

#include "smime/x509/cert.h"

typedef struct {
    Cert *cert;
    char *subject;            /* name_key() */
    Timestamp distrust_after; /* it vouches for nothing issued later; or TIMESTAMP_NEVER */
} SystemRoot;

/* Of SystemRoot. `module` is a path, or a name that the dynamic linker finds. */
GPtrArray *system_roots_load(const char *module, GError **error);
