/*
 * The one error domain. The code says whose fault it is, which decides between refusing a
 * message and deferring it; the text tells a person what to mend.
 */
#pragma once

#include <glib.h>
#include <stdbool.h>

G_BEGIN_DECLS

#define SEALWAX_ERROR (sealwax_error_quark())

typedef enum {
    ERROR_MALFORMED,   /* the input breaks its syntax */
    ERROR_UNSUPPORTED, /* well formed, but an algorithm or form that we lack */
    ERROR_LIMIT,       /* past one of the stated limits */
    ERROR_WEAK,        /* needs legacy_algorithms */
    ERROR_INTEGRITY,   /* a signature, digest or MAC does not match */
    ERROR_DECRYPT,     /* decryption failed; never says why (RFC 3218) */
    ERROR_NO_KEY,      /* none of the keys at hand is the one needed */
    ERROR_PASSWORD,    /* a password is missing or wrong */
    ERROR_UNTRUSTED,   /* a certificate or package is not acceptable */
    ERROR_NOT_FOUND,   /* a named file or record does not exist */
    ERROR_USAGE,       /* the caller asked for something impossible */
    ERROR_CONFIG,      /* the settings or the policy table are wrong */
    ERROR_SYSTEM,      /* our fault, and may pass: disk, store, token, network */
} ErrorCode;

GQuark sealwax_error_quark(void);

#define error_set(error, code, ...) g_set_error(error, SEALWAX_ERROR, code, __VA_ARGS__)

/* Set an error and yield the failing value, for use in a return statement. */
#define fail(error, code, ...)      (error_set(error, code, __VA_ARGS__), false)
#define fail_null(error, code, ...) (error_set(error, code, __VA_ARGS__), NULL)

/* Moves `cause` into `error`. Always false. */
static inline bool error_pass(GError **error, GError **cause)
{
    g_propagate_error(error, g_steal_pointer(cause));
    return false;
}

bool error_is(const GError *error, ErrorCode code);

/* True when the input is not to blame, so that mail must be deferred rather than judged. */
bool error_is_ours(const GError *error);

G_END_DECLS
