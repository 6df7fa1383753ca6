/*
 * The verdict on a saved message. It learns nothing from the message. A bad signature is a result;
 * only a system error fails.
 */
#pragma once

#include "admin/json.h"
#include "policy/inbound/inbound.h"

/*
 * Validates certificates as at `now`. It decrypts with the keys of every address in the header, so
 * it is for an administrator only. The policy line of the first one decides on weak algorithms.
 */
Verdict *verify_message(const Gateway *gateway, const Entity *message, Timestamp now,
                        bool any_sender, GError **error);

json_t *verdict_to_json(const Verdict *verdict);
