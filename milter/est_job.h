/*
 * The daemon's periodic EST sync. It does nothing until a sync is due, and logs every step that
 * changes something or fails. It returns the error of est_sync_if_due().
 */
#pragma once

#include "policy/common/gateway.h"

bool est_job_run(const Gateway *gateway, GError **error);
