/* The communities that this gateway belongs to: those of the settings, and those from TAMP. */
#pragma once

#include "pki/packages/options.h"
#include "store/store.h"

GPtrArray *communities_list(Store *store, const PackageOptions *options, GError **error);
