/* The log line of a message, and the counts. docs/howto/operations.md describes the keys. */
#include "milter/message_log.h"

#include "milter/log.h"
#include "milter/metrics.h"
#include "milter/traffic_counts.h"

static const char *const total_names[] = {
    [ACTION_ACCEPT] = "accepted", [ACTION_DEFER] = "deferred", [ACTION_REJECT] = "rejected"};

static const char *const stage_names[] = {
    [STAGE_ONLY] = NULL, [STAGE_ENTRY] = "entry", [STAGE_EXIT] = "exit", [STAGE_BOUNCE] = "bounce"};

static void add_envelope(GString *line, const Envelope *envelope)
{
    g_autoptr(Address) sender = address_parse(envelope->sender, NULL);
    g_autoptr(GString) names = g_string_new(NULL);

    for (size_t i = 0; i < envelope->recipients->len; i++)
        g_string_append(g_string_append(names, i > 0 ? "," : ""),
                        recipient_name(envelope->recipients->pdata[i]));
    log_add(line, "login", envelope->login);
    log_add(line, "sender", sender != NULL ? address_text(sender) : envelope->sender);
    log_add(line, "to", names->len > 0 ? names->str : NULL);
}

static void add_outcome(GString *line, const Outcome *outcome)
{
    log_add(line, "from", outcome->author != NULL ? address_text(outcome->author) : NULL);
    log_add(line, "direction", outcome->direction == DIRECTION_OUT ? "out" : "in");
    log_add(line, "action", action_name(outcome->action));
    for (size_t i = 0; i < outcome->log_fields->len; i++) {
        const LogField *field = &g_array_index(outcome->log_fields, LogField, i);

        log_add(line, field->name, field->value);
    }
    if (outcome->copies->len > 1)
        log_add_number(line, "copies", outcome->copies->len);
    log_add(line, "quarantine", outcome->quarantine);
    log_add(line, "status", outcome->status);
    log_add(line, "reason", outcome->reason);
}

void message_log(const Message *message, const Outcome *outcome, GTimeSpan duration)
{
    GString *line = log_begin("message");
    const Envelope *envelope = message->envelope;

    if (!outcome->is_counted_elsewhere || outcome->action != ACTION_ACCEPT) {
        metrics_count_message(outcome, duration);
        traffic_counts_add(message->gateway->settings, outcome);
    }
    log_add(line, "queue_id", message->queue_id != NULL ? message->queue_id : "NOQUEUE");
    log_add(line, "observe_only", envelope->dry_run ? "yes" : NULL);
    log_add(line, "stage", stage_names[envelope->stage]);
    log_add(line, "client",
            envelope->client.address != NULL ? envelope->client.address : "unknown");
    add_envelope(line, envelope);
    add_outcome(line, outcome);
    log_add_number(line, "ms", duration / G_TIME_SPAN_MILLISECOND);
    log_end(line, outcome->action == ACTION_DEFER ? LOG_WARNING : LOG_INFO);
}

void message_log_add_totals(GString *line)
{
    for (Action action = 0; action < G_N_ELEMENTS(total_names); action++)
        log_add_number(line, total_names[action], metrics_total(action));
}
