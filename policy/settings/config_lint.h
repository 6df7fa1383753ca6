/* Spellings from other file formats, which load here with another meaning. Each check warns. */
#pragma once

#include "policy/settings/lines.h"
#include "policy/settings/option.h"

/* For OptionType. The checks of text and of paths each include the one before. */
void mistakes_check_list(const Option *option, const OptionValue *value);
void mistakes_check_value(const Option *option, const OptionValue *value);
void mistakes_check_text(const Option *option, const OptionValue *value);
void mistakes_check_path(const Option *option, const OptionValue *value);

void mistakes_check_comment(const OptionValue *value); /* for a value that may hold " #" */
void mistakes_check_continuation(Line *line);
void mistakes_check_words(Line *line, char *const *words); /* addresses, logins or list items */

/* How many of the first words in `text` are joined by commas, as in "a@x.example,b@x.example c". */
size_t mistakes_count_joined(const char *text);
