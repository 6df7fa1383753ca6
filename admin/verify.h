/*
 * The verdict on a saved message. It learns nothing from the message. A bad signature is a result;
 * only a system error fails.
 */
#pragma once

#include "admin/json.h"
#include "policy/inbound/inbound.h"

/*
 * `options` comes from inbound_verdict_options(). It decrypts with the keys of every address in the
 * header, so it is for an administrator only.
 */
Verdict *verify_message(const Gateway *gateway, const Entity *message, VerdictOptions options,
                        GError **error);

json_t *verdict_to_json(const Verdict *verdict);
