/*
 * The jobs that order and renew identities and publish CRLs. Each uses one thread, and starts no
 * enrolment after RUN_TIME_MAX, so that it delays neither mail nor a stop for long.
 */
#include "milter/enroll_jobs.h"

#include "milter/log.h"
#include "pki/ca/crl.h"

#define RUN_TIME_MAX (10 * G_TIME_SPAN_SECOND)

static void log_result(const char *owner, const EnrollResult *result)
{
    if (result->status == ENROLL_UNNEEDED || result->status == ENROLL_HELD
        || result->status == ENROLL_EXCLUDED)
        return;

    GString *line = log_begin("identity");

    log_add(line, "owner", owner);
    log_add(line, "result", enroll_status_name(result->status));
    log_add(line, "reason", result->reason);
    log_end(line, result->status == ENROLL_REFUSED ? LOG_WARNING : LOG_INFO);
}

/* A failure for one owner does not stop the others. The first error is returned. */
static bool enroll_owners(const Gateway *gateway, const GPtrArray *owners, bool only_renew,
                          GError **error)
{
    int64_t deadline = g_get_monotonic_time() + RUN_TIME_MAX;
    bool ok = true;

    for (size_t i = 0; i < owners->len && g_get_monotonic_time() < deadline; i++) {
        EnrollRequest request = {.owner = owners->pdata[i], .only_renew = only_renew};
        g_auto(EnrollResult) result = {ENROLL_UNNEEDED};

        if (only_renew && !issuer_for_owner(&gateway->settings->issuer, request.owner)->automatic)
            continue;
        if (enroll_now(gateway->enroller, &request, &result, ok ? error : NULL)) {
            log_result(request.owner, &result);
        } else if (ok) {
            g_prefix_error(error, "%s: ", request.owner);
            ok = false;
        }
    }
    return ok;
}

bool enroll_job_send_orders(const Gateway *gateway, GError **error)
{
    g_autoptr(GPtrArray) owners = enroll_list_ordered(gateway->enroller, error);

    return owners != NULL && enroll_owners(gateway, owners, false, error);
}

bool enroll_job_renew(const Gateway *gateway, GError **error)
{
    if (!issuer_is_in_use(&gateway->settings->issuer, NULL))
        return true;

    g_autoptr(GPtrArray) owners = enroll_list_expiring(gateway->enroller, error);

    return owners != NULL && enroll_owners(gateway, owners, true, error);
}

bool enroll_job_publish_crls(const Gateway *gateway, GError **error)
{
    return ca_publish_crls(gateway->store, &gateway->settings->issuer, error);
}
