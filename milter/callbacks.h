/* Our side of the milter protocol. */
#pragma once

#include "smime/base/error.h"

bool callbacks_register(bool over_tcp, GError **error);
