/* Trying the policy table on a sample, and the JSON of any outcome. Nothing here fails. */
#pragma once

#include "admin/json.h"
#include "policy/common/outcome.h"

/* A plain message for policy_apply(). `to` ends with NULL, and `subject` may be NULL. */
Entity *explain_sample_message(const char *from, char **to, const char *subject);

/* The envelope must have had `explain` set. `files` has the name of each copy's file, or is NULL.
 */
json_t *outcome_to_json(const Outcome *outcome, const GPtrArray *files);
