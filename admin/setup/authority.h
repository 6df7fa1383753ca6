/* The built-in CA as setup leaves it. It fails as admin/ca.h describes. */
#pragma once

#include "admin/reporter.h"

/* With issuer = local, makes a CA if there is none, and renews one that lacks one of our domains.
 */
bool setup_authority(const char *settings_path, Reporter reporter, GError **error);
