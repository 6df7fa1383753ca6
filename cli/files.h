/*
 * The files that a command is given: certificates, CRLs, keys, passwords, and its output. Errors
 * name the file. A password comes from a file or the terminal, never from the command line.
 */
#pragma once

#include "cli/command.h"
#include "smime/import/read.h"

#define FILES_PASSWORD_OPTION(path) \
    OPTION_TEXT("password-file", path, "FILE", "Read the password from the first line of this file")

/*
 * Reads files and folders, of any format, and pkcs11: URIs into one bundle. Errors name the file.
 * Without a `password_file` it asks for a password or PIN when it needs one, on a terminal.
 */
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
