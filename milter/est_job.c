/* Running the EST sync (RFC 7030, RFC 8295) when it is due, and logging its steps. */
#include "milter/est_job.h"

#include "milter/log.h"
#include "pki/est/sync.h"

static void log_step(G_GNUC_UNUSED void *context, const SyncStep *step)
{
    for (size_t i = 0; step->result != STEP_UNCHANGED && i < MAX(step->lines->len, 1); i++) {
        GString *line = log_begin("est");

        log_add(line, "what", step->what);
        log_add(line, "source", step->source);
        log_add(line, "result", sync_step_result_name(step->result));
        log_add(line, "detail", i < step->lines->len ? step->lines->pdata[i] : NULL);
        log_end(line, step->result >= STEP_REFUSED ? LOG_WARNING : LOG_INFO);
    }
}

bool est_job_run(const Gateway *gateway, GError **error)
{
    const SyncRequest request = {.store = gateway->store,
                                 .issuer = &gateway->settings->issuer,
                                 .enroller = gateway->enroller,
                                 .report = log_step};

    return est_sync_if_due(&request, error);
}
