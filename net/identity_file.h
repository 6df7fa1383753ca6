/*
 * An identity as a PEM file that exists only in this process's memory, for libcurl, whose GnuTLS
 * backend takes a client certificate by path alone. The key never reaches a file system, and is
 * wiped at the end. A key in a token is ERROR_UNSUPPORTED, and any other failure ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/identity.h"

typedef struct IdentityFile IdentityFile;

IdentityFile *identity_file_new(const Identity *identity, GError **error);
void identity_file_free(IdentityFile *file);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(IdentityFile, identity_file_free)

const char *identity_file_path(const IdentityFile *file); /* borrowed */
