/* Making, finding and withdrawing the PKCS #10 request (RFC 2986) of `identity request`. */
#include "admin/identity_request.h"

#include "smime/x509/request.h"

#define DEFAULT_KEY "rsa-2048"

/* RFC 8550 section 4.4.2. */
static uint32_t key_usage_for(const PrivateKey *key)
{
    KeyType type = public_key_type(private_key_public(key));

    return KEY_USAGE_DIGITAL_SIGNATURE | (type == KEY_RSA ? KEY_USAGE_KEY_ENCIPHERMENT : 0)
        | (type == KEY_EC ? KEY_USAGE_KEY_AGREEMENT : 0);
}

static GBytes *write_request(const Address *address, const PrivateKey *key, GError **error)
{
    g_autoptr(GPtrArray) addresses = address_list_new();
    g_autoptr(GBytes) subject = profile_name(address_key(address));
    CertRequest request = {
        .profile = {slice_of_bytes(subject), addresses, key_usage_for(key), SLICE_NONE}};

    g_ptr_array_add(addresses, address_ref(address));
    return request_write(&request, key, error);
}

static CsrOrder *make_order(const Address *address, const char *key_name, GError **error)
{
    g_autoptr(CsrOrder) order = g_new(CsrOrder, 1);

    *order = (CsrOrder){.issuer = g_strdup(REQUEST_ISSUER),
                        .owner = g_strdup(address_key(address)),
                        .key = private_key_generate(key_name, error),
                        .added = timestamp_now(),
                        .state = g_strdup(""),
                        .detail = g_strdup("awaits \"sealwax identity import\"")};
    if (order->key == NULL || (order->request = write_request(address, order->key, error)) == NULL)
        return NULL;
    return g_steal_pointer(&order);
}

static bool find_order(Store *store, const Address *address, CsrOrder **found, GError **error)
{
    return csr_orders_find(store, REQUEST_ISSUER, address_key(address), 0, found, error);
}

/* The key is made outside the transaction. If another process was quicker, its request counts. */
static CsrOrder *add_order(Store *store, const Address *address, const char *key_name,
                           GError **error)
{
    g_autoptr(CsrOrder) made = make_order(address, key_name, error);
    g_autoptr(Store) transaction = made != NULL ? store_begin(store, error) : NULL;
    g_autoptr(CsrOrder) found = NULL;

    if (transaction == NULL || !find_order(transaction, address, &found, error))
        return NULL;
    if (found != NULL)
        return g_steal_pointer(&found);
    return csr_orders_save(transaction, made, error) && store_commit(transaction, error)
        ? g_steal_pointer(&made)
        : NULL;
}

static Address *parse_address(const char *text, GError **error)
{
    g_autoptr(GError) cause = NULL;
    Address *address = g_str_has_prefix(text, "*@") ? NULL : address_parse(text, &cause);

    return address != NULL ? address
                           : fail_null(error, ERROR_USAGE, "\"%s\" is not a mail address", text);
}

CsrOrder *identity_request_open(const Settings *settings, Store *store, const char *text,
                                const char *key_name, Reporter reporter, GError **error)
{
    g_autoptr(Address) address = parse_address(text, error);
    g_autoptr(CsrOrder) order = NULL;

    if (address == NULL || !find_order(store, address, &order, error))
        return NULL;
    if (!settings_is_our_domain(settings, address_domain(address)))
        return fail_null(error, ERROR_USAGE, "%s is not in the setting \"domains\"",
                         address_domain(address));
    if (order == NULL)
        return add_order(store, address, key_name != NULL ? key_name : DEFAULT_KEY, error);

    const char *stored_name = public_key_name(private_key_public(order->key));

    if (key_name != NULL && !algorithm_name_equal(key_name, stored_name))
        return fail_null(error, ERROR_USAGE,
                         "%s has a request for a key of type %s; remove that with --withdraw first",
                         order->owner, stored_name);
    report_notice(reporter, "this is the request of %s again", timestamp_date(order->added).text);
    return g_steal_pointer(&order);
}

CsrOrder *identity_request_find(Store *store, const char *text, GError **error)
{
    g_autoptr(Address) address = parse_address(text, error);
    CsrOrder *order = NULL;

    if (address != NULL && find_order(store, address, &order, error) && order == NULL)
        return fail_null(error, ERROR_NOT_FOUND, "%s has no request", address_text(address));
    return order;
}

bool identity_request_withdraw(Store *store, const CsrOrder *request, GError **error)
{
    return csr_orders_remove(store, request->issuer, request->owner, request->key_usage, error);
}
