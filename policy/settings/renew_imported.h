/* The type of the setting renew_imported: a RenewImported. A bad value is ERROR_CONFIG. */
#pragma once

#include "policy/settings/option.h"

extern const OptionType option_renew_imported;
