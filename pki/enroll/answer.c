/* Checking a CA's answer against the order. */
#include "pki/enroll/answer.h"

#include "smime/base/text.h"

#define ADDRESS_SHOWN_MAX 256
#define CLOCK_SKEW        300 /* seconds by which the CA's clock may be ahead of ours */

const Cert *answer_find_cert(const GPtrArray *certs, const PrivateKey *key)
{
    for (size_t i = 0; i < certs->len; i++) {
        const PublicKey *certified = cert_public_key(certs->pdata[i], NULL);

        if (certified != NULL && public_key_equal(certified, private_key_public(key)))
            return certs->pdata[i];
    }
    return NULL;
}

Identity *answer_validate(PathJudge validator, const char *anchors, const Address *address,
                          const PrivateKey *key, const GPtrArray *certs, GError **error)
{
    const Cert *cert = answer_find_cert(certs, key);
    Timestamp now = timestamp_now();

    if (cert == NULL)
        return fail_null(error, ERROR_UNTRUSTED,
                         certs->len > 0 ? "the certificate is for another key"
                                        : "there is no certificate");
    if (cert_is_ca(cert)
        || !(cert_allows(cert, PURPOSE_SIGN_MAIL) || cert_allows(cert, PURPOSE_ENCRYPT_MAIL)))
        return fail_null(error, ERROR_UNTRUSTED, "the certificate is not one for mail");

    PathQuery query = {.cert = cert,
                       .address = address,
                       .certs = certs,
                       .now = CLAMP(cert_not_before(cert), now, now + CLOCK_SKEW)};
    g_autoptr(PathResult) path = validator.judge(validator.context, &query, error);
    g_autoptr(GPtrArray) chain = cert_list_new();

    if (path == NULL)
        return NULL;
    if (path->fault != PATH_VALID)
        return fail_null(error, path->temporary ? ERROR_SYSTEM : ERROR_UNTRUSTED,
                         "the certificate is not valid under %s: %s", anchors, path->reason);
    for (size_t i = 1; i < path->chain->len; i++)
        if (!cert_is_issued_by(path->chain->pdata[i], path->chain->pdata[i]))
            cert_list_add(chain, path->chain->pdata[i]);
    return identity_new(key, cert, chain, error);
}

/*
 * An identity is stored under every address that it names. One more address would let the server
 * plant a key for another user.
 */
static bool check_addresses(const IssuerOrder *order, const Cert *cert, GError **error)
{
    const GPtrArray *named = cert_addresses(cert);

    for (size_t i = 0; i < named->len; i++)
        if ((order->address == NULL || !address_equal(named->pdata[i], order->address))
            && (order->old == NULL
                || !address_list_has(cert_addresses(order->old->cert), named->pdata[i]))) {
            g_autofree char *other =
                text_printable(slice_of_string(address_text(named->pdata[i])), ADDRESS_SHOWN_MAX);

            return fail(error, ERROR_UNTRUSTED, "the certificate is for another address, %s",
                        other);
        }
    return order->address == NULL || address_list_has(named, order->address)
        || fail(error, ERROR_UNTRUSTED, "the certificate does not name the address");
}

/* One that serves no purpose of the order would be ordered again and again. */
static bool check_usage(const IssuerOrder *order, const Cert *cert, GError **error)
{
    bool signs = (order->key_usage & KEY_USAGE_DIGITAL_SIGNATURE) != 0;
    bool encrypts = (order->key_usage & KEY_USAGE_ENCRYPTING) != 0;

    return (signs && cert_allows(cert, PURPOSE_SIGN_MAIL))
        || (encrypts && cert_allows(cert, PURPOSE_ENCRYPT_MAIL))
        || fail(error, ERROR_UNTRUSTED, "the certificate's key usage is not the one asked for");
}

bool answer_accept(const IssuerOrder *order, Identity *identity, IssuerResponse *response,
                   GError **error)
{
    g_autoptr(Identity) taken = identity;

    if (taken == NULL || !check_addresses(order, taken->cert, error)
        || !check_usage(order, taken->cert, error))
        return false;
    response->status = RESPONSE_ISSUED;
    response->identity = g_steal_pointer(&taken);
    return true;
}
