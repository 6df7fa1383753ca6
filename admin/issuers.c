/* The JSON of `issuer status`. */
#include "admin/issuers.h"

#include "store/csr_orders.h"

static json_t *order_to_json(const void *pointer)
{
    const CsrOrder *order = pointer;

    return json_pack("{s:o, s:o, s:o, s:o}", "owner", text_to_json(order->owner), "issuer",
                     text_to_json(order->issuer), "added", time_to_json(order->added), "detail",
                     text_to_json(order->detail));
}

static bool add_domain(const Gateway *gateway, const char *domain, json_t *domains, GError **error)
{
    const IssuerType *type = issuer_for_domain(&gateway->settings->issuer, domain);
    g_autofree char *status = NULL;

    if (!enroll_describe_domain(gateway->enroller, domain, &status, error))
        return false;
    json_array_append_new(domains,
                          json_pack("{s:o, s:s, s:o}", "domain", text_to_json(domain), "issuer",
                                    type->name, "status", text_to_json(status)));
    return true;
}

json_t *issuers_status(const Gateway *gateway, GError **error)
{
    g_autoptr(GPtrArray) orders = csr_orders_list(gateway->store, error);
    g_autoptr(json_t) domains = json_array();

    if (orders == NULL)
        return NULL;
    for (char **domain = gateway->settings->domains; *domain != NULL; domain++)
        if (!add_domain(gateway, *domain, domains, error))
            return NULL;
    return json_pack("{s:O, s:o}", "domains", domains, "orders",
                     records_to_json(orders, order_to_json));
}
