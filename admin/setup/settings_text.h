/*
 * Between the text of sealwax.conf and the SECTION_SETTINGS of a SetupConfig. An edit keeps every
 * other line and every comment. It fails as policy/settings/assignment.h describes.
 */
#pragma once

#include "admin/setup/config.h"

/* `assignment` is "name = value". */
void settings_text_assign(SetupConfig *config, const char *assignment);
bool settings_text_read(SetupConfig *config, const char *path, const char *text, GError **error);

/* The value without its quotes, or NULL if it is not set. */
char *settings_text_get(const SetupConfig *config, const char *name);

/* A NULL `value` comments the setting out. */
bool settings_text_set(GString *text, const char *name, const char *value, GError **error);
