/* The EHLO name and the reply that show a loop. */
#include "net/reinject_loop.h"

#include <string.h>

Smtp *reinject_open(const char *endpoint, const char *host, int64_t timeout, GError **error)
{
    g_autofree char *name = g_strconcat(REINJECT_GREETING_PREFIX, host, NULL);

    return smtp_connect(endpoint, name, timeout, error);
}

bool reinject_is_our_greeting(const char *name)
{
    return g_str_has_prefix(name, REINJECT_GREETING_PREFIX);
}

bool reinject_is_loop(const GError *error)
{
    return strstr(error->message, REINJECT_LOOP_REPLY) != NULL;
}
