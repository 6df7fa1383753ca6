/* The entry to path validation, and its bound on work. */
#include "smime/x509/validate/internal.h"

/* A step is about the cost of one signature. A path of three takes a dozen. */
#define STEPS_MAX 400

bool validation_is_halted(const Validation *run)
{
    return run->error != NULL || run->budget < 0;
}

bool validation_spend(Validation *run, size_t steps)
{
    run->budget -= (int64_t)steps;
    return !validation_is_halted(run);
}

void validation_note_time(Validation *run, Timestamp time)
{
    if (time > run->query->now)
        run->expires = MIN(run->expires, time);
}

static PathResult *give_up(Validation *run)
{
    g_autoptr(GPtrArray) chain = cert_list_new();
    g_auto(Path) path = {0};

    cert_list_add(chain, run->query->cert);
    path_init(&path, run, chain);
    path_refuse(&path, 0, PATH_WORK_LIMIT,
                "cannot be checked: too many certificates, names or CRLs apply to it");
    return g_steal_pointer(&path.result);
}

PathResult *path_validate(const PathQuery *query, const PathSource *source,
                          const PathOptions *options, GError **error)
{
    Validation run = {
        .query = query,
        .source = source,
        .options = options,
        .budget = STEPS_MAX,
        .expires = TIMESTAMP_NEVER,
    };

    candidates_init(&run);

    g_autoptr(PathResult) result = search_path(&run, query->cert, NULL);

    candidates_offer_crls(&run);
    candidates_clear(&run);
    if (run.error != NULL) {
        g_propagate_error(error, run.error);
        return NULL;
    }
    if (validation_is_halted(&run)) {
        path_result_unref(result);
        result = give_up(&run);
    }
    result->expires = run.expires;
    result->steps = (size_t)(STEPS_MAX - MAX(run.budget, 0));
    return g_steal_pointer(&result);
}
