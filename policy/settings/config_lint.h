/*
 * Warns of notations from other file formats, which load here but with another meaning. A check
 * only adds warnings to the line. It never changes a value, and cannot fail.
 */
#pragma once

#include "policy/settings/lines.h"
#include "policy/settings/option.h"

/* For OptionType.check. The path check includes the text check, which includes the value check. */
void config_lint_list(const Option *option, const OptionValue *value);
void config_lint_value(const Option *option, const OptionValue *value);
void config_lint_text(const Option *option, const OptionValue *value);
void config_lint_path(const Option *option, const OptionValue *value);

void config_lint_comment(const OptionValue *value); /* for a value that may hold " #" */
void config_lint_continuation(ConfigLine *line);
void config_lint_words(ConfigLine *line, char *const *words); /* addresses, logins or list items */

/* How many of the first words in `text` are joined by commas, as in "a@x.example,b@x.example c". */
size_t config_lint_count_joined(const char *text);
