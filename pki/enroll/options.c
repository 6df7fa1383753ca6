/* Which issuer a domain has. */
#include "pki/enroll/options.h"

#include <string.h>

const IssuerType *issuer_for_domain(const IssuerOptions *options, const char *domain)
{
    const IssuerType *own =
        options->domain_types != NULL ? g_hash_table_lookup(options->domain_types, domain) : NULL;

    return own != NULL ? own : options->type;
}

const IssuerType *issuer_for_owner(const IssuerOptions *options, const char *owner)
{
    return issuer_for_domain(options, strrchr(owner, '@') + 1);
}

static gboolean is_automatic(G_GNUC_UNUSED void *domain, void *pointer, void *backend)
{
    const IssuerType *type = pointer;

    return type->automatic && (backend == NULL || type->backend == backend);
}

bool issuer_is_in_use(const IssuerOptions *options, const IssuerBackend *backend)
{
    return is_automatic(NULL, (void *)options->type, (void *)backend)
        || (options->domain_types != NULL
            && g_hash_table_find(options->domain_types, is_automatic, (void *)backend) != NULL);
}
