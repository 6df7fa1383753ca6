/* The operation revokeCertificates. */
#include "pki/swisssign/revoke.h"

#include "pki/swisssign/order.h"

#define REQUESTOR "Sealwax Gateway" /* a service account must give a first and a last name */

static const char *const reason_names[] = {
    [REASON_UNSPECIFIED] = "UNUSED",
    [REASON_KEY_COMPROMISE] = "KEY_COMPROMISE",
    [REASON_AFFILIATION_CHANGED] = "AFFILIATION_CHANGED",
    [REASON_SUPERSEDED] = "SUPERSEDED",
    [REASON_CESSATION_OF_OPERATION] = "CESSATION_OF_OPERATION",
};

/* The description does not fix how a name is spelled, so the server gets its own spelling back. */
static bool send_revocation(SwisssignSession *session, const json_t *certificate,
                            const char *reason, GError **error)
{
    g_autoptr(json_t) body =
        json_pack("[{s:s, s:s, s:s, s:s}]", "serialNumber", swisssign_string(certificate, "serial"),
                  "issuerName", swisssign_string(certificate, "issuer"), "revocationReason", reason,
                  "revocationRequestor", REQUESTOR);
    g_autoptr(GError) cause = NULL;
    g_autoptr(json_t) answer =
        swisssign_post(session, &(SwisssignRequest){"revoke", NULL, body, JSON_NULL}, &cause);

    if (session->refused)
        return fail(error, ERROR_UNTRUSTED, "%s", cause->message);
    return answer != NULL || error_pass(error, &cause);
}

bool swisssign_revoke_order(SwisssignSession *session, const char *reference, const Cert *cert,
                            RevocationReason reason, GError **error)
{
    if ((size_t)reason >= G_N_ELEMENTS(reason_names) || reason_names[reason] == NULL)
        return fail(error, ERROR_USAGE,
                    "SwissSign revokes only without a reason, or for key compromise, a changed "
                    "affiliation, supersession or cessation of operation");

    g_autoptr(json_t) order = swisssign_order_fetch(session, reference, error);
    g_autoptr(Cert) listed = swisssign_order_cert(order);

    if (order == NULL)
        return false;
    if (listed == NULL || !slice_equal(cert_der(listed), cert_der(cert)))
        return fail(error, ERROR_SYSTEM, "SwissSign's order %s does not have this certificate",
                    reference);
    return strcmp(swisssign_string(order, "status"), "REVOKED") == 0
        || send_revocation(session, json_object_get(order, "certificate"), reason_names[reason],
                           error);
}
