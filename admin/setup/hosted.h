/*
 * The part of setup for hosted mail. The options become settings, and the settings decide the
 * wiring, so a later run without the options keeps it. What cannot be wired safely is ERROR_CONFIG.
 */
#pragma once

#include "admin/setup/plan.h"

/* Steps of the plan: before the snippets are added, and after the listeners are wired. */
bool plan_hosted_request(SetupPlan *plan, GError **error);
bool plan_hosted(SetupPlan *plan, GError **error);

/* Makes the secret if it is needed and missing. */
bool hosted_make_secret(const Settings *settings, Reporter reporter, GError **error);
