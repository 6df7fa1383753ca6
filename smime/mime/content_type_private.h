/*
 * GMime's parsers for Content-Type and Content-Disposition, with workarounds for its handling of
 * encoded words and boundaries. For the files of this folder. Neither function fails.
 */
#pragma once

#include <gmime/gmime.h>

/* The caller unrefs these. */
GMimeContentType *content_type_parse(const char *text);
GMimeContentDisposition *content_disposition_parse(const char *text);
