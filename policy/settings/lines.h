/*
 * Splits a configuration file into entries, as Postfix reads main.cf. Any line ending is accepted,
 * Unicode spaces become blanks, and comments are removed. A file that cannot be read, or an entry
 * that is not UTF-8, is ERROR_CONFIG.
 */
#pragma once

#include "policy/settings/config_line.h"

/* How one kind of file is written. A member may be 0. */
typedef struct {
    bool quoted_values; /* '#' is literal in name = "value" */

    /*
     * If set, an indented line extends `above`. True if `text` looks like an entry of its own.
     * `above` is NULL if `text` is from a comment.
     */
    bool (*is_entry)(const char *above, const char *text);

    void (*check)(ConfigLine *line); /* warns of likely mistakes */
} LineSyntax;

/* The file as text_decode() gives it, except that invalid UTF-8 stays: a comment may hold it. */
char *lines_load(const char *path, GError **error);

/* Of ConfigLine: the entries in the text of a file. They borrow `path` and `warnings`. */
GPtrArray *lines_parse(const char *path, const char *text, const LineSyntax *syntax,
                       GPtrArray *warnings, GError **error);

/*
 * Calls `read_line` for each entry of a file. It may change the text. Errors become ERROR_CONFIG,
 * and are given the file's name and the line's number. `warnings` may be NULL.
 */
typedef bool (*LineFunc)(char *text, unsigned number, void *context, GError **error);
bool lines_read(const char *path, const LineSyntax *syntax, GPtrArray *warnings, LineFunc read_line,
                void *context, GError **error);

/* Puts a '#' before each line of an entry that was parsed from `text`. */
void lines_comment_out(GString *text, const ConfigLine *line);

/* Removes a pair of quotes around all of `text`, in place. False if there is none. */
bool lines_unquote(char *text);

/* The words of a line, split at any of `separators`. */
char **lines_split(const char *text, const char *separators);

#define LIST_SEPARATORS " ,"
