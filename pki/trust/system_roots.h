/*
 * The public roots that Mozilla trusts for e-mail, from NSS's module of built-in roots. Roots that
 * are trusted only for TLS are left out. A module that does not load, or has no root for e-mail, is
 * ERROR_CONFIG.
 */
#pragma once

#include "smime/x509/cert.h"

typedef struct {
    Cert *cert;
    char *subject;            /* name_key() */
    Timestamp distrust_after; /* not trusted for what is issued later; or TIMESTAMP_NEVER */
} SystemRoot;

/* Of SystemRoot. `module` is a path, or a name that the dynamic linker finds. */
GPtrArray *system_roots_load(const char *module, GError **error);
