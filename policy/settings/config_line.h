/* One entry of a configuration file, and the warnings and errors about it. */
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
    unsigned number;     /* 0 for a command-line option, which is then the `path` */
    unsigned last;       /* the number of its last continuation line */
    unsigned stray;      /* a continuation line that seems to belong elsewhere, or 0 */
    GString *text;       /* with its continuation lines, and without comments */
    char *comment;       /* the first comment after text, unless a blank follows its '#'; or NULL */
    GPtrArray *warnings; /* borrowed; may be NULL */
    char *hint;          /* the first warning, which may explain an error */
} Line;

Line *line_new(const char *path, unsigned number, const char *text, GPtrArray *warnings);
void line_free(Line *line);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Line, line_free)

bool line_is_cut(const Line *line); /* by a "#word" */

/* The warning quotes the line. The other texts must not, since it may hold a password. */
void line_warn(Line *line, const char *fix, const char *format, ...) G_GNUC_PRINTF(3, 4);

/* An ERROR_CONFIG with the file's name, the line's number, `cause` and any hint. Always false. */
bool line_fail(const Line *line, const GError *cause, GError **error);
