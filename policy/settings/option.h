/*
 * Named, typed fields of a struct that are set from text. The settings file and a policy line are
 * each a table of these, with a default for every field. An unknown name is ERROR_CONFIG. A bad
 * value gives the error of its type, normally ERROR_CONFIG, prefixed with the option's name.
 */
#pragma once

#include "policy/settings/config_line.h"

#include <stdint.h>

typedef struct Option Option;

/* A value as the administrator wrote it. */
typedef struct {
    const char *text;
    bool quoted; /* the quotes are not in `text` */
    ConfigLine *line;
} OptionValue;

/* `folder` is where a relative path starts. */
typedef struct {
    bool (*parse)(const Option *option, const char *text, const char *folder, void *field,
                  GError **error);
    void (*clear)(void *field); /* or NULL */

    /* Warns of a likely misreading, before `parse`. NULL stands for config_lint_value(). */
    void (*check)(const Option *option, const OptionValue *value);
    bool takes_comment; /* in "name = #word", the word is the value, as the safer reading */
} OptionType;

struct Option {
    const char *name;
    const OptionType *type;
    size_t offset;
    const char *initial;
    const char *const *choices; /* for option_choice: by the enum's values, and then NULL */
};

#define CHOICES(...) ((const char *const[]){__VA_ARGS__, NULL})

/* The field's C type is beside each. Strings are NULL when the text is empty. */
extern const OptionType option_bool;      /* bool */
extern const OptionType option_choice;    /* an enum */
extern const OptionType option_number;    /* int64_t, from 0 */
extern const OptionType option_size;      /* int64_t bytes; give the default a unit, such as M */
extern const OptionType option_duration;  /* int64_t seconds; give the default a unit, such as d */
extern const OptionType option_string;    /* char * */
extern const OptionType option_path;      /* char *, absolute */
extern const OptionType option_words;     /* char **, never NULL */
extern const OptionType option_ldap_urls; /* char **, never NULL */
extern const OptionType option_domains;   /* char **, normalised, never NULL */

/* Helpers for option types that are defined elsewhere. */
bool option_parse_string(const Option *option, const char *text, const char *folder, void *field,
                         GError **error);
void option_clear_string(void *field);
bool option_find_choice(const char *const *choices, const char *text, int *index);
bool option_fail_choice(const char *text, const char *const *choices, GError **error);

typedef struct {
    const Option *options;
    size_t count;
} OptionTable;

#define OPTION_TABLE(options) ((OptionTable){options, G_N_ELEMENTS(options)})

void options_init(OptionTable table, const char *folder, void *record);
void options_clear(OptionTable table, void *record);

/* Names match without regard to case. The error gives the nearest valid spelling. */
const Option *options_find(OptionTable table, const char *name, GError **error);
bool option_set(const Option *option, const char *text, const char *folder, void *record,
                GError **error);
