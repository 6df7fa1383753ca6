/* Parses and compares the owners of keys and certificates. */
#include "store/owner.h"

char *owner_parse(const char *text, GError **error)
{
    const char *at = strrchr(text, '@');

    if (at == NULL || at == text || (at == text + 1 && *text == '*')) {
        g_autofree char *domain = domain_normalise(at != NULL ? at + 1 : text, error);

        return domain != NULL ? g_strconcat("@", domain, NULL) : NULL;
    }

    g_autoptr(Address) address = address_parse(text, error);

    return address != NULL ? g_strdup(address_key(address)) : NULL;
}

char *owner_of_domain(const Address *address)
{
    return g_strconcat("@", address_domain(address), NULL);
}

bool owner_is_domain(const char *owner)
{
    return *owner == '@';
}

bool owner_is_in(const char *owner, char *const *domains)
{
    return g_strv_contains((const char *const *)domains, strrchr(owner, '@') + 1);
}

bool owner_covers(const char *owner, const Address *address)
{
    return owner_is_domain(owner) ? strcmp(owner + 1, address_domain(address)) == 0
                                  : strcmp(owner, address_key(address)) == 0;
}

GPtrArray *owners_of_cert(const Cert *cert, const char *const *bound)
{
    const GPtrArray *addresses = cert_addresses(cert);
    GPtrArray *owners = g_ptr_array_new_with_free_func(g_free);

    for (size_t i = 0; i < addresses->len; i++)
        g_ptr_array_add(owners, g_strdup(address_key(addresses->pdata[i])));
    for (; bound != NULL && *bound != NULL; bound++)
        g_ptr_array_add(owners, g_strdup(*bound));
    return owners;
}
