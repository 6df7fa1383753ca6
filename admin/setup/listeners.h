/* The services at which mail enters Postfix, and the site's own content filters. */
#pragma once

#include "admin/setup/plan.h"

/* Each takes a service, or HOST:PORT. A port that is given by name, or none, is 0. */
unsigned listener_port(const char *service);
bool listener_is_loopback(const char *service);

bool listener_is_own(const SetupPlan *plan, const char *service); /* one of the snippets' */

/* True if a listener has a content filter of the site's whose transport runs `command`, or any. */
bool listeners_have_filter(const SetupPlan *plan, const char *command);
