/* The entry point of path validation (RFC 5280 section 6), and its work limit. */
#include "smime/x509/validate/internal.h"

/*
 * The work limit, against CPU exhaustion by certificates that form very many paths. A step costs
 * about one signature check, and a path of three certificates takes a dozen.
 */
#define STEPS_MAX 400

bool validation_is_halted(const PathValidation *validation)
{
    return validation->error != NULL || validation->steps_left < 0;
}

bool validation_count_steps(PathValidation *validation, size_t steps)
{
    validation->steps_left -= (int64_t)steps;
    return !validation_is_halted(validation);
}

void validation_note_time(PathValidation *validation, Timestamp time)
{
    if (time > validation->query->now)
        validation->expires = MIN(validation->expires, time);
}

static PathResult *work_limit_result(PathValidation *validation)
{
    g_autoptr(GPtrArray) chain = cert_list_new();
    g_auto(CertPath) path = {0};

    cert_list_add(chain, validation->query->cert);
    path_init(&path, validation, chain);
    path_refuse(&path, 0, PATH_WORK_LIMIT,
                "cannot be checked: too many certificates, names or CRLs apply to it");
    return g_steal_pointer(&path.result);
}

PathResult *path_validate(const PathQuery *query, const PathSource *source,
                          const PathOptions *options, GError **error)
{
    PathValidation validation = {
        .query = query,
        .source = source,
        .options = options,
        .steps_left = STEPS_MAX,
        .expires = TIMESTAMP_NEVER,
    };

    candidates_init(&validation);

    g_autoptr(PathResult) result = search_path(&validation, query->cert, NULL);

    candidates_store_crls(&validation);
    candidates_clear(&validation);
    if (validation.error != NULL) {
        g_propagate_error(error, validation.error);
        return NULL;
    }
    if (validation_is_halted(&validation)) {
        path_result_unref(result);
        result = work_limit_result(&validation);
    }
    result->expires = validation.expires;
    result->steps = (size_t)(STEPS_MAX - MAX(validation.steps_left, 0));
    return g_steal_pointer(&result);
}
