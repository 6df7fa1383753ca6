/*
 * The mail exchanged with each partner domain, and the policy lines that all of it would have
 * passed. It changes nothing, and fails only if the store does.
 */
#pragma once

#include "admin/json.h"
#include "policy/common/gateway.h"

typedef struct {
    int days;    /* today and the days before */
    int minimum; /* of accepted messages, before a line is suggested */
    bool all;    /* also list domains without S/MIME */
} ReportQuery;

json_t *traffic_report(const Gateway *gateway, const ReportQuery *query, GError **error);
