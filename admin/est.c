/* The JSON of EST requests, answers, packages and sync steps. */
#include "admin/est.h"

#include "pki/est/outbox.h"
#include "store/est_history.h"
#include "store/est_pending.h"

#define PACKAGES_SHOWN 50

static json_t *request_row(const void *record)
{
    const PendingRequest *pending = record;

    return json_pack("{s:o, s:o, s:o, s:o}", "owner", text_to_json(pending->owner), "url",
                     text_to_json(pending->url), "due",
                     time_to_json(MAX(pending->due, timestamp_now())), "detail",
                     text_to_json(pending->detail));
}

static json_t *answer_row(const void *record)
{
    const OutboxRecord *answer = record;

    return json_pack("{s:o, s:o, s:o}", "path", text_to_json(answer->path), "added",
                     time_to_json(answer->added), "fault", text_to_json(answer->last_error));
}

static json_t *package_row(const void *record)
{
    const EstHistoryRecord *package = record;

    return json_pack("{s:o, s:s, s:o, s:o}", "time", time_to_json(package->changed), "what",
                     est_type_name(package->type), "source", text_to_json(package->source),
                     "refusal", text_to_json(package->refusal));
}

static GPtrArray *list_packages(Store *store, GError **error)
{
    return est_history_list(store, PACKAGES_SHOWN, error);
}

static const struct {
    const char *name;
    GPtrArray *(*list)(Store *store, GError **error);
    RecordToJson row;
} sections[] = {
    {"requests", pending_list, request_row},
    {"answers", outbox_list, answer_row},
    {"packages", list_packages, package_row},
};

static bool add_sections(Store *store, json_t *status, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(sections); i++) {
        g_autoptr(GPtrArray) records = sections[i].list(store, error);

        if (records == NULL)
            return false;
        json_object_set_new(status, sections[i].name, records_to_json(records, sections[i].row));
    }
    return true;
}

json_t *est_status(const EstOptions *options, Store *store, GError **error)
{
    Timestamp next;

    if (!est_check_options(options, error) || !est_next_sync(store, &next, error))
        return NULL;

    g_autoptr(json_t) status =
        json_pack("{s:o, s:o}", "server", text_to_json(options->url), "next_sync",
                  next != 0 && options->sync_interval > 0 ? time_to_json(next) : json_null());

    return add_sections(store, status, error) ? g_steal_pointer(&status) : NULL;
}

json_t *sync_step_to_json(const SyncStep *step, const char *result)
{
    return json_pack("{s:s, s:o, s:s, s:o}", "what", step->what, "source",
                     text_to_json(step->source), "result", result, "details",
                     texts_to_json(step->lines));
}
