/* The daemon's counts and their names. docs/howto/monitoring.md describes each metric. */
#include "milter/metrics.h"

#include "milter/prometheus.h"
#include "pki/trust/fetcher.h"
#include "store/expiry.h"

#define DIRECTIONS  (DIRECTION_IN + 1)
#define ACTIONS     (ACTION_REJECT + 1)
#define RESULTS_MAX 9

static const char *const direction_labels[] = {[DIRECTION_OUT] = "out", [DIRECTION_IN] = "in"};

/* "other" is for a message that was refused before it had a result. */
static const char *const result_labels[DIRECTIONS][RESULTS_MAX] = {
    [DIRECTION_OUT] = {"other", "signed", "encrypted", "signed+encrypted", "unchanged", "mixed",
                       "refused"},
    [DIRECTION_IN] = {"other", "none", "pass", "fail", "policy", "neutral", "temperror",
                      "permerror", "unchecked"},
};

static const char *const kind_labels[EXPIRY_KINDS] = {
    [EXPIRY_SIGNING] = "signing",
    [EXPIRY_DECRYPTION] = "decryption",
    [EXPIRY_CORRESPONDENT] = "correspondent",
    [EXPIRY_ANCHOR] = "anchor",
};

static const GTimeSpan bucket_bounds[] = {1000,    2500,    5000,     10000,   25000,
                                          50000,   100000,  250000,   500000,  1000000,
                                          2500000, 5000000, 10000000, 60000000};

typedef struct {
    int64_t buckets[G_N_ELEMENTS(bucket_bounds) + 1];
    GTimeSpan sum;
} DurationHistogram;

typedef struct {
    const char *name;
    int64_t runs[2]; /* by whether it succeeded */
} JobRuns;

static struct {
    GMutex lock;
    int64_t messages[DIRECTIONS][ACTIONS][RESULTS_MAX];
    DurationHistogram durations[DIRECTIONS];
    int64_t reloads[2]; /* by whether it succeeded */
    bool reload_failed;
    GQueue jobs; /* of JobRuns */
    bool has_expiry;
    Expiry expiry[EXPIRY_KINDS];
} metrics;

static size_t find_result(const Outcome *outcome)
{
    const char *result = outcome_log_field(outcome, "result");

    for (size_t i = 0; result != NULL && i < RESULTS_MAX; i++)
        if (g_strcmp0(result_labels[outcome->direction][i], result) == 0)
            return i;
    return 0;
}

void metrics_count_message(const Outcome *outcome, GTimeSpan duration)
{
    size_t result = find_result(outcome);
    size_t bucket = 0;

    while (bucket < G_N_ELEMENTS(bucket_bounds) && duration > bucket_bounds[bucket])
        bucket++;

    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&metrics.lock);

    metrics.messages[outcome->direction][outcome->action][result]++;
    metrics.durations[outcome->direction].buckets[bucket]++;
    metrics.durations[outcome->direction].sum += duration;
}

void metrics_count_reload(bool succeeded)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&metrics.lock);

    metrics.reloads[succeeded]++;
    metrics.reload_failed = !succeeded;
}

void metrics_count_job(const char *name, bool succeeded)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&metrics.lock);
    GList *link = metrics.jobs.head;

    while (link != NULL && ((const JobRuns *)link->data)->name != name)
        link = link->next;
    if (link == NULL) {
        g_queue_push_tail(&metrics.jobs, g_memdup2(&(JobRuns){.name = name}, sizeof(JobRuns)));
        link = metrics.jobs.tail;
    }
    ((JobRuns *)link->data)->runs[succeeded]++;
}

bool metrics_read_store(const Gateway *gateway, GError **error)
{
    Expiry found[EXPIRY_KINDS];

    if (gateway->settings->metrics == NULL)
        return true;
    if (!expiry_count(gateway->store, timestamp_now(), found, error))
        return false;

    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&metrics.lock);

    for (size_t i = 0; i < EXPIRY_KINDS; i++)
        metrics.expiry[i] = found[i];
    metrics.has_expiry = true;
    return true;
}

int64_t metrics_total(Action action)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&metrics.lock);
    int64_t total = 0;

    for (size_t direction = 0; direction < DIRECTIONS; direction++)
        for (size_t result = 0; result < RESULTS_MAX; result++)
            total += metrics.messages[direction][action][result];
    return total;
}

static void write_messages(PrometheusText *page)
{
    prometheus_begin_family(page, "messages_total", "counter", "Messages, by what became of them");
    for (size_t direction = 0; direction < DIRECTIONS; direction++)
        for (Action action = 0; action < ACTIONS; action++)
            for (size_t i = 0; i < RESULTS_MAX && result_labels[direction][i] != NULL; i++)
                prometheus_add_sample(page, metrics.messages[direction][action][i],
                                      "{direction=\"%s\",action=\"%s\",result=\"%s\"}",
                                      direction_labels[direction], action_name(action),
                                      result_labels[direction][i]);
}

static void write_histogram(PrometheusText *page, const DurationHistogram *histogram,
                            const char *direction)
{
    int64_t count = 0;

    for (size_t i = 0; i < G_N_ELEMENTS(bucket_bounds); i++) {
        count += histogram->buckets[i];
        prometheus_add_sample(page, count, "_bucket{direction=\"%s\",le=\"%g\"}", direction,
                              (double)bucket_bounds[i] / G_TIME_SPAN_SECOND);
    }
    count += histogram->buckets[G_N_ELEMENTS(bucket_bounds)];
    prometheus_add_sample(page, count, "_bucket{direction=\"%s\",le=\"+Inf\"}", direction);
    prometheus_add_sample(page, count, "_count{direction=\"%s\"}", direction);
    prometheus_add_seconds(page, histogram->sum, "_sum{direction=\"%s\"}", direction);
}

static void write_expiry(PrometheusText *page)
{
    prometheus_begin_family(page, "certificates", "gauge",
                            "Holders of certificates, by the state of their last");
    for (size_t i = 0; i < EXPIRY_KINDS; i++) {
        const Expiry *expiry = &metrics.expiry[i];

        prometheus_add_sample(page, expiry->valid, "{kind=\"%s\",state=\"valid\"}", kind_labels[i]);
        prometheus_add_sample(page, expiry->expiring, "{kind=\"%s\",state=\"expiring\"}",
                              kind_labels[i]);
        prometheus_add_sample(page, expiry->expired, "{kind=\"%s\",state=\"expired\"}",
                              kind_labels[i]);
    }
    prometheus_begin_family(page, "certificate_next_expiry_timestamp_seconds", "gauge",
                            "When the next holder is left without a certificate");
    for (size_t i = 0; i < EXPIRY_KINDS; i++)
        if (metrics.expiry[i].next != TIMESTAMP_NEVER)
            prometheus_add_sample(page, metrics.expiry[i].next, "{kind=\"%s\"}", kind_labels[i]);
}

static void write_maintenance(PrometheusText *page)
{
    prometheus_add_single(page, "fetch_failures_total", "counter",
                          "Fetches of CRLs, OCSP responses and issuers that failed",
                          (int64_t)fetcher_failures());
    prometheus_begin_family(page, "reloads_total", "counter",
                            "Reloads of the settings and the policy table");
    prometheus_add_sample(page, metrics.reloads[true], "{result=\"ok\"}");
    prometheus_add_sample(page, metrics.reloads[false], "{result=\"failed\"}");
    prometheus_add_single(page, "last_reload_successful", "gauge",
                          "0 while the last reload has failed", !metrics.reload_failed);
    prometheus_begin_family(page, "job_runs_total", "counter", "Runs of the periodic jobs");
    for (const GList *link = metrics.jobs.head; link != NULL; link = link->next) {
        const JobRuns *job = link->data;

        prometheus_add_sample(page, job->runs[true], "{name=\"%s\",result=\"ok\"}", job->name);
        prometheus_add_sample(page, job->runs[false], "{name=\"%s\",result=\"failed\"}", job->name);
    }
}

char *metrics_render(const Settings *settings)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&metrics.lock);
    PrometheusText page = {g_string_new(NULL), NULL};

    prometheus_begin_family(&page, "build_info", "gauge", "The version that runs");
    prometheus_add_sample(&page, 1, "{version=\"%s\"}", SEALWAX_VERSION);
    prometheus_add_single(&page, "observe_only", "gauge",
                          "1 while the policy is evaluated but not applied",
                          settings->observe_only);
    write_messages(&page);
    prometheus_begin_family(&page, "message_duration_seconds", "histogram",
                            "The time from the end of a message to its verdict");
    for (size_t i = 0; i < DIRECTIONS; i++)
        write_histogram(&page, &metrics.durations[i], direction_labels[i]);
    if (metrics.has_expiry)
        write_expiry(&page);
    write_maintenance(&page);
    return g_string_free(page.text, false);
}
