/* Spellings from other file formats, which load here with another meaning. Each check warns. */
#pragma once

#include "policy/settings/lines.h"
#include "policy/settings/option.h"

/* For OptionType. The checks of text and of paths each include the one before. */
void config_lint_list(const Option *option, const OptionValue *value);
void config_lint_value(const Option *option, const OptionValue *value);
void config_lint_text(const Option *option, const OptionValue *value);
void config_lint_path(const Option *option, const OptionValue *value);

void config_lint_comment(const OptionValue *value); /* for a value that may hold " #" */
void config_lint_continuation(ConfigLine *line);
void config_lint_words(ConfigLine *line, char *const *words); /* addresses, logins or list items */

/* How many of the first words in `text` are joined by commas, as in "a@x.example,b@x.example c". */
size_t config_lint_count_joined(const char *text);
