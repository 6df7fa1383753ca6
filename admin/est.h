/* The state of EST as JSON. It reads the store, and does not contact the server. */
#pragma once

#include "admin/json.h"
#include "pki/est/options.h"
#include "pki/est/sync.h"

/* Pending requests, unsent answers and the latest packages. Wrong options are ERROR_CONFIG. */
json_t *est_status(const EstOptions *options, Store *store, GError **error);

/* `result` is the name to give to the step's result. */
json_t *sync_step_to_json(const SyncStep *step, const char *result);
