/* The clients of an account, and their pre-validated domains. */
#include "pki/swisssign/domains.h"

#define PRODUCTS_SHOWN_MAX 20

static bool has_product(const json_t *client, const char *product)
{
    const json_t *products = json_object_get(client, "products");

    for (size_t i = 0; i < json_array_size(products); i++)
        if (strcmp(swisssign_string(json_array_get(products, i), "uuid"), product) == 0)
            return true;
    return false;
}

static void list_products(const SwisssignSession *session, const json_t *client, GPtrArray *names)
{
    const json_t *products = json_object_get(client, "products");

    for (size_t i = 0; i < json_array_size(products) && names->len < PRODUCTS_SHOWN_MAX; i++) {
        const json_t *product = json_array_get(products, i);
        g_autofree char *name = g_strdup_printf("%s (%s)", swisssign_string(product, "uuid"),
                                                swisssign_string(product, "productName"));

        g_ptr_array_add(names, swisssign_printable(session, name));
    }
}

/* Borrowed from `clients`. */
static const char *find_client(const SwisssignSession *session, const json_t *clients,
                               GError **error)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);

    for (size_t i = 0; i < json_array_size(clients); i++) {
        const json_t *client = json_array_get(clients, i);
        const char *reference = swisssign_string(client, "uuid");

        if (!swisssign_is_reference(reference, "cli"))
            return fail_null(error, ERROR_SYSTEM, "SwissSign's answer has no client reference");
        if (has_product(client, session->options->product))
            return reference;
        list_products(session, client, names);
    }
    g_ptr_array_add(names, NULL);

    g_autofree char *list = g_strjoinv(", ", (char **)names->pdata);

    return fail_null(error, ERROR_CONFIG, "swisssign_product is not among this account's: %s",
                     *list != '\0' ? list : "it has none");
}

static bool has_flag(const json_t *entry, const char *name)
{
    return json_is_true(json_object_get(entry, name));
}

/* The description requires the flags, and makes `status` optional. */
static char *describe_entry(const SwisssignSession *session, const json_t *entry)
{
    const char *status = swisssign_string(entry, "status");
    g_autofree char *value = swisssign_printable(session, swisssign_string(entry, "randomValue"));

    if (has_flag(entry, "expired") || strcmp(status, "EXPIRED") == 0)
        return g_strdup("validation expired");
    if (has_flag(entry, "validated"))
        return g_strdup("validated");
    if (*value == '\0' || has_flag(entry, "randomValueTimeExpired"))
        return g_strdup("not validated");
    return g_strdup_printf("not validated; its TXT record must have %s", value);
}

char *swisssign_domain_describe(SwisssignSession *session, const char *domain, GError **error)
{
    g_autoptr(json_t) clients =
        swisssign_post(session, &(SwisssignRequest){"clients", NULL, NULL, JSON_ARRAY}, error);
    const char *client = clients != NULL ? find_client(session, clients, error) : NULL;

    if (client == NULL)
        return NULL;

    g_autoptr(json_t) entries = swisssign_post(
        session, &(SwisssignRequest){"client/domain/{}/list", client, NULL, JSON_ARRAY}, error);

    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);

        if (g_ascii_strcasecmp(swisssign_string(entry, "domain"), domain) == 0
            || g_ascii_strcasecmp(swisssign_string(entry, "domainUnicode"), domain) == 0)
            return describe_entry(session, entry);
    }
    return entries != NULL ? g_strdup("not registered") : NULL;
}
