/* The daemon's jobs for identities and the built-in CA. */
#pragma once

#include "policy/common/gateway.h"

bool issuing_place_orders(const Gateway *gateway, GError **error);
bool issuing_renew(const Gateway *gateway, GError **error);
bool issuing_publish_crls(const Gateway *gateway, GError **error);
