/* Matching imported certificates with stored certification requests. */
#include "admin/import/requests.h"

#include "admin/identity_request.h"
#include "smime/ber/reader.h"
#include "store/owner.h"

static bool certifies(const Cert *cert, const PublicKey *key)
{
    const PublicKey *certified = cert_public_key(cert, NULL);

    return certified != NULL && public_key_equal(certified, key);
}

/* RFC 2986 section 4.1. It spares decrypting the keys of all the other requests. */
static PublicKey *read_requested_key(const CsrOrder *order)
{
    BerReader in = ber_reader_of_bytes(order->request);
    BerReader request, info;
    Slice spki;

    return ber_enter(&in, BER_SEQUENCE, &request, NULL)
            && ber_enter(&request, BER_SEQUENCE, &info, NULL) && ber_skip(&info, BER_INTEGER, NULL)
            && ber_skip(&info, BER_SEQUENCE, NULL)
            && ber_read_element(&info, BER_SEQUENCE, &spki, NULL)
        ? public_key_parse(spki, NULL)
        : NULL;
}

static bool is_answered(const CsrOrder *order, const Bundle *bundle)
{
    g_autoptr(PublicKey) key =
        strcmp(order->issuer, REQUEST_ISSUER) == 0 ? read_requested_key(order) : NULL;

    for (size_t i = 0; key != NULL && i < bundle->certs->len; i++)
        if (certifies(bundle->certs->pdata[i], key))
            return true;
    return false;
}

GPtrArray *import_find_requests(const Import *import, GError **error)
{
    g_autoptr(GPtrArray) orders = csr_orders_list(import->store, error);

    for (unsigned i = orders != NULL ? orders->len : 0; i-- > 0;) {
        CsrOrder *order = orders->pdata[i];

        if (!is_answered(order, import->bundle))
            g_ptr_array_remove_index_fast(orders, i);
        else if (csr_orders_load_key(import->store, order, error))
            bundle_add_key(import->bundle, order->key);
        else
            return NULL;
    }
    return g_steal_pointer(&orders);
}

bool import_complete_request(const Import *import, Store *transaction, const GPtrArray *requests,
                             const Cert *cert, GError **error)
{
    g_autoptr(GPtrArray) owners = owners_of_cert(cert, (const char *const *)import->bound);

    for (size_t i = 0; i < requests->len; i++) {
        const CsrOrder *order = requests->pdata[i];

        if (!certifies(cert, private_key_public(order->key)))
            continue;
        if (g_ptr_array_find_with_equal_func(owners, order->owner, g_str_equal, NULL))
            return csr_orders_remove(transaction, order->issuer, order->owner, order->key_usage,
                                     error);
        report_notice(import->reporter,
                      "warning: the certificate of %s does not name %s, whose request stays open",
                      cert_subject_label(cert), order->owner);
    }
    return true;
}
