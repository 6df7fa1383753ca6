/*
 * The password of a key file, in each encoding in which some program may have given it to a key
 * derivation function. The encodings are tried in turn, and wiped when freed. A missing or wrong
 * password is ERROR_PASSWORD. An iteration count above the limits is ERROR_LIMIT, and one below 1
 * is ERROR_MALFORMED.
 */
#pragma once

#include "smime/base/slice.h"

#define PASSWORD_ITERATIONS_MAX 5000000  /* for one key */
#define PASSWORD_WORK_MAX       50000000 /* for one file */

typedef struct Password Password;

Password *password_new(GBytes *text); /* UTF-8, or NULL if none was given */
void password_free(Password *password);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Password, password_free)

typedef enum {
    PASSWORD_OCTETS, /* RFC 8018 section 3 */
    PASSWORD_BMP,    /* RFC 7292 appendix B.1 */
} PasswordEncoding;

/* Gives NULL if this form is not the right one. */
typedef GBytes *PasswordCheck(Slice form, const void *context);

/* Gives the result for the first form that `check` accepts. The empty password is always tried. */
GBytes *password_try(Password *password, PasswordEncoding encoding, int64_t iterations,
                     PasswordCheck *check, const void *context, GError **error);

GBytes *password_to_bmp(Slice text); /* NULL unless it is UTF-8; wiped when freed */
