/* The daemon's jobs for identities and the built-in CA. */
#pragma once

#include "policy/common/gateway.h"

bool enroll_job_send_orders(const Gateway *gateway, GError **error);
bool enroll_job_renew(const Gateway *gateway, GError **error);
bool enroll_job_publish_crls(const Gateway *gateway, GError **error);
