/* Whether the running Postfix still has an older master.cf or main.cf than the one on disk. */
#pragma once

#include "admin/check/mta_config.h"

/* False also if that cannot be told, as without the right to read master.pid. */
bool postfix_needs_reload(const MtaConfig *mta);
