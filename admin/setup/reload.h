/*
 * Reloading Postfix. A process that is serving a client keeps the old configuration until that
 * client leaves, and a content filter may keep its connection for minutes. A failure is
 * ERROR_SYSTEM.
 */
#pragma once

#include "admin/setup/instance.h"

/* With `end_sessions`, no such process is left on success. Their clients get a few seconds. */
bool instance_reload(const PostfixInstance *postfix, bool end_sessions, Reporter reporter,
                     GError **error);
