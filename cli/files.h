/*
 * The files that a command is given: certificates, CRLs, keys, passwords, and its output. Errors
 * name the file. A password comes from a file or the terminal, never from the command line.
 */
#pragma once

#include "admin/import/files.h"
#include "cli/command.h"

#define FILES_PASSWORD_OPTION(path) \
    OPTION_TEXT("password-file", path, "FILE", "Read the password from the first line of this file")

/* import_files_read(), with its warnings and its questions on the terminal. */
Bundle *files_read(char *const *paths, size_t count, ImportFiles how, GError **error);

/* The same for a command that needs all of its files, so that a damaged entry is an error. */
Bundle *files_read_bundle(char *const *paths, size_t count, const char *password_file,
                          ImportScope scope, GError **error);

/* Asks on the terminal, without echo. NULL if there is none. Wiped when freed. */
GBytes *files_ask_password(const char *prompt);

/* For a file with private keys that is to be written: from `password_file`, or asked for twice. */
GBytes *files_new_password(const char *password_file, GError **error);

#define FILES_OUT_OPTION(path) \
    OPTION_TEXT("out", path, "FILE", "Write here, not to standard output")

/* The value of that option, for file_write(). */
const char *files_out_path(const char *path);

/* Writes a list of Cert as PEM. A NULL `path` is standard output. */
bool files_write_certs(const char *path, const GPtrArray *certs, GError **error);
