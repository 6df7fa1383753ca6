/*
 * The daemon's periodic jobs for identities and the built-in CA. Work that one run leaves undone is
 * taken up by the next. Each returns the first error of the store or the issuer. A request that the
 * issuer refuses is only logged.
 */
#pragma once

#include "policy/common/gateway.h"

bool enroll_job_send_orders(const Gateway *gateway, GError **error);
bool enroll_job_renew(const Gateway *gateway, GError **error);
bool enroll_job_publish_crls(const Gateway *gateway, GError **error);
