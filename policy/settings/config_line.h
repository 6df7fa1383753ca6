/*
 * One entry of a configuration file, with its continuation lines, and the warnings and errors about
 * it. Each names the file and the line. A warning quotes the line only up to where a password may
 * start. Nothing here can fail.
 */
#pragma once

#include "smime/base/error.h"

/* Something that loads, but probably does not mean what its author meant. */
typedef struct {
    char *text; /* "file:line: ...", printable and without passwords */
    char *fix;
} ConfigWarning;

GPtrArray *config_warnings_new(void); /* of ConfigWarning */

typedef struct {
    const char *path;
    unsigned number;               /* 0 for a command-line option, which is then the `path` */
    unsigned last;                 /* the number of its last continuation line */
    unsigned suspect_continuation; /* a continuation line that seems to belong elsewhere, or 0 */
    GString *text;                 /* with its continuation lines, and without comments */
    char *comment;       /* the first comment after text, unless a blank follows its '#'; or NULL */
    GPtrArray *warnings; /* borrowed; may be NULL */
    char *hint;          /* the first warning, which may explain an error */
} ConfigLine;

ConfigLine *config_line_new(const char *path, unsigned number, const char *text,
                            GPtrArray *warnings);
void config_line_free(ConfigLine *line);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(ConfigLine, config_line_free)

bool config_line_has_hash_word(const ConfigLine *line); /* a "#word" was read as a comment */

/* The warning quotes the line. The other texts must not, since it may hold a password. */
void config_line_warn(ConfigLine *line, const char *fix, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* An ERROR_CONFIG with the file's name, the line's number, `cause` and any hint. Always false. */
bool config_line_fail(const ConfigLine *line, const GError *cause, GError **error);
