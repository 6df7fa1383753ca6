/* The daemon's side of EST. */
#pragma once

#include "policy/common/gateway.h"

bool est_job_run(const Gateway *gateway, GError **error);
