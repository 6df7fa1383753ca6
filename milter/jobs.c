/*
 * The table of periodic jobs. Each has a thread, so that a slow one delays no other. It runs at the
 * start and then at its interval, with the current gateway. Every node runs every job.
 */
#include "milter/jobs.h"

#include "milter/daemon_state.h"
#include "milter/enroll_jobs.h"
#include "milter/est_job.h"
#include "milter/log.h"
#include "milter/metrics.h"
#include "milter/split.h"
#include "milter/traffic_counts.h"
#include "store/integrity.h"

typedef struct {
    const char *name;
    GTimeSpan interval;
    bool (*run)(const Gateway *gateway, GError **error);
    enum {
        JOB_MODIFIES,
        JOB_OBSERVES, /* changes nothing that mail depends on, so it runs with observe_only */
    } kind;
} PeriodicJob;

static bool check_store(const Gateway *gateway, GError **error)
{
    return integrity_check(gateway->store, error);
}

static const PeriodicJob jobs[] = {
    {"prune-ledger", G_TIME_SPAN_HOUR, split_prune_sent_copies, JOB_MODIFIES},
    {"place-orders", 2 * G_TIME_SPAN_SECOND, enroll_job_send_orders, JOB_MODIFIES},
    {"renew-identities", G_TIME_SPAN_MINUTE, enroll_job_renew, JOB_MODIFIES},
    {"publish-crl", 10 * G_TIME_SPAN_SECOND, enroll_job_publish_crls, JOB_MODIFIES},
    {"est-sync", 2 * G_TIME_SPAN_SECOND, est_job_run, JOB_MODIFIES},
    {"flush-report", G_TIME_SPAN_MINUTE, traffic_counts_flush, JOB_OBSERVES},
    {"prune-report", G_TIME_SPAN_HOUR, traffic_counts_prune, JOB_OBSERVES},
    {"survey-expiry", 5 * G_TIME_SPAN_MINUTE, metrics_read_store, JOB_OBSERVES},
    {"check-store", G_TIME_SPAN_HOUR, check_store, JOB_OBSERVES},
};

static void run_once(const PeriodicJob *job)
{
    g_autoptr(Gateway) gateway = daemon_gateway();
    g_autoptr(GError) error = NULL;

    if (gateway->settings->observe_only && job->kind == JOB_MODIFIES)
        return;

    bool succeeded = job->run(gateway, &error);

    metrics_count_job(job->name, succeeded);
    if (succeeded)
        return;

    GString *line = log_begin("job");

    log_add(line, "name", job->name);
    log_add(line, "error", error->message);
    log_end(line, LOG_WARNING);
}

static void *job_thread(void *pointer)
{
    const PeriodicJob *job = pointer;

    while (daemon_begin_work()) {
        run_once(job);
        daemon_end_work();
        for (GTimeSpan slept = 0; slept < job->interval; slept += G_TIME_SPAN_MINUTE)
            g_usleep((gulong)MIN(job->interval, G_TIME_SPAN_MINUTE)); /* gulong may have 32 bits */
    }
    return NULL;
}

void jobs_start(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(jobs); i++)
        g_thread_unref(g_thread_new(jobs[i].name, job_thread, (void *)&jobs[i]));
}
