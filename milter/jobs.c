/*
 * Each job has a thread, so that a slow one holds up no other. It runs at the start and then at
 * its interval, under the gateway that is then in force. Every node runs every job.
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
        ACTS,
        OBSERVES, /* it changes nothing that mail depends on, and so also runs with observe_only */
    } kind;
} Job;

static bool check_store(const Gateway *gateway, GError **error)
{
    return integrity_check(gateway->store, error);
}

static const Job jobs[] = {
    {"prune-ledger", G_TIME_SPAN_HOUR, split_prune_sent_copies, ACTS},
    {"place-orders", 2 * G_TIME_SPAN_SECOND, enroll_job_send_orders, ACTS},
    {"renew-identities", G_TIME_SPAN_MINUTE, enroll_job_renew, ACTS},
    {"publish-crl", 10 * G_TIME_SPAN_SECOND, enroll_job_publish_crls, ACTS},
    {"est-sync", 2 * G_TIME_SPAN_SECOND, est_job_run, ACTS},
    {"flush-report", G_TIME_SPAN_MINUTE, traffic_counts_flush, OBSERVES},
    {"prune-report", G_TIME_SPAN_HOUR, traffic_counts_prune, OBSERVES},
    {"survey-expiry", 5 * G_TIME_SPAN_MINUTE, metrics_read_store, OBSERVES},
    {"check-store", G_TIME_SPAN_HOUR, check_store, OBSERVES},
};

static void run_once(const Job *job)
{
    g_autoptr(Gateway) gateway = service_gateway();
    g_autoptr(GError) error = NULL;

    if (gateway->settings->observe_only && job->kind == ACTS)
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

static void *repeat(void *pointer)
{
    const Job *job = pointer;

    while (service_begin_work()) {
        run_once(job);
        service_end_work();
        for (GTimeSpan slept = 0; slept < job->interval; slept += G_TIME_SPAN_MINUTE)
            g_usleep((gulong)MIN(job->interval, G_TIME_SPAN_MINUTE)); /* it may be of 32 bits */
    }
    return NULL;
}

void jobs_start(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(jobs); i++)
        g_thread_unref(g_thread_new(jobs[i].name, repeat, (void *)&jobs[i]));
}
