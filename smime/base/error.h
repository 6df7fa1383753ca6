/*
 * The one GError domain. The code says whether the input or the local system is at fault, which
 * decides between rejecting a message and deferring it. The text tells a person what to fix. An
 * error of any other domain counts as a local failure, so an unexpected error defers mail.
 */
#pragma once

#include <glib.h>
#include <stdbool.h>

G_BEGIN_DECLS

#define SEALWAX_ERROR (sealwax_error_quark())

typedef enum {
    ERROR_MALFORMED,   /* the input breaks its syntax */
    ERROR_UNSUPPORTED, /* well formed, but the algorithm or form is not supported */
    ERROR_LIMIT,       /* past one of the stated limits */
    ERROR_WEAK,        /* needs legacy_algorithms */
    ERROR_INTEGRITY,   /* a signature, digest or MAC does not match */
    ERROR_DECRYPT,     /* decryption failed; never says why (RFC 3218) */
    ERROR_NO_KEY,      /* none of the available keys is the one needed */
    ERROR_PASSWORD,    /* a password is missing or wrong */
    ERROR_UNTRUSTED,   /* a certificate or package is not acceptable */
    ERROR_NOT_FOUND,   /* a named file or record does not exist */
    ERROR_USAGE,       /* the caller asked for something impossible */
    ERROR_CONFIG,      /* the settings or the policy table are wrong */
    ERROR_SYSTEM,      /* local, and may be temporary: disk, store, token, network */
} ErrorCode;

GQuark sealwax_error_quark(void);

#define error_set(error, code, ...) g_set_error(error, SEALWAX_ERROR, code, __VA_ARGS__)

/* Set an error and yield the failing value, for use in a return statement. */
#ifndef __cplusplus
#define fail(error, code, ...)      (error_set(error, code, __VA_ARGS__), false)
#define fail_null(error, code, ...) (error_set(error, code, __VA_ARGS__), NULL)
#else
/* A macro of this name would break std::ios::fail(). */
G_GNUC_PRINTF(3, 4) static inline bool fail(GError **error, ErrorCode code, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_propagate_error(error, g_error_new_valist(SEALWAX_ERROR, code, format, arguments));
    va_end(arguments);
    return false;
}

#define fail_null(error, code, ...) (error_set(error, code, __VA_ARGS__), nullptr)
#endif

/* Moves `cause` into `error`. Always false. */
static inline bool error_pass(GError **error, GError **cause)
{
    g_propagate_error(error, g_steal_pointer(cause));
    return false;
}

bool error_is(const GError *error, ErrorCode code);

/* True for a local failure. The input is not at fault, so mail must be deferred, not rejected. */
bool error_is_ours(const GError *error);

G_END_DECLS
