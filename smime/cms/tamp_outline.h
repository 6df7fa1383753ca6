/*
 * Describes a TAMP message of any type (RFC 5934) for `sealwax cms inspect`. It applies nothing,
 * and fails with ERROR_MALFORMED, ERROR_UNSUPPORTED or ERROR_LIMIT.
 */
#pragma once

#include "smime/content/content.h"
#include "smime/content/outline.h"

bool tamp_outline(const CmsContent *content, Outline *group, GError **error);
