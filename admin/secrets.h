/* Shared keys and passwords, for the functions of admin/records.h. No JSON shows their values. */
#pragma once

#include "admin/records.h"

extern const RecordType secret_records; /* of SecretRecord */
