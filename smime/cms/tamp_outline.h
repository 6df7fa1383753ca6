/* Describing a TAMP message of any type for `cms inspect`. Fails for a malformed one. */
#pragma once

#include "smime/content/content.h"
#include "smime/content/outline.h"

bool tamp_outline(const CmsContent *content, Outline *group, GError **error);
