/* The built-in CA as setup leaves it. It fails as admin/ca.h describes. */
#pragma once

#include "admin/reporter.h"

/*
 * With issuer = local, makes a CA if there is none, and renews one that lacks one of our domains.
 * A new root's key and password go into new files beside the settings, which setup never removes.
 */
bool setup_authority(const char *settings_path, Reporter reporter, GError **error);
