/* The result of path validation (RFC 5280 section 6.1.6), and the names of its faults. */
#include "smime/x509/path.h"

PathResult *path_result_new(void)
{
    PathResult *result = g_atomic_rc_box_new0(PathResult);

    result->chain = cert_list_new();
    result->expires = TIMESTAMP_NEVER;
    return result;
}

PathResult *path_result_ref(const PathResult *result)
{
    return g_atomic_rc_box_acquire((PathResult *)result);
}

static void path_result_clear(void *pointer)
{
    PathResult *result = pointer;

    g_free(result->reason);
    g_ptr_array_unref(result->chain);
    public_key_unref(result->key);
    g_free(result->revocation_note);
    g_free(result->weakness);
}

void path_result_unref(PathResult *result)
{
    if (result != NULL)
        g_atomic_rc_box_release_full(result, path_result_clear);
}

const char *path_fault_name(PathFault fault)
{
    static const char *const names[] = {
        [PATH_VALID] = "valid",
        [PATH_NO_ANCHOR] = "no-anchor",
        [PATH_BAD_SIGNATURE] = "bad-signature",
        [PATH_NOT_YET_VALID] = "not-yet-valid",
        [PATH_EXPIRED] = "expired",
        [PATH_NOT_CA] = "not-ca",
        [PATH_TOO_LONG] = "too-long",
        [PATH_WRONG_PURPOSE] = "wrong-purpose",
        [PATH_NAME_CONSTRAINT] = "name-constraint",
        [PATH_POLICY] = "policy",
        [PATH_CRITICAL_EXTENSION] = "critical-extension",
        [PATH_WEAK] = "weak",
        [PATH_UNSUPPORTED] = "unsupported",
        [PATH_REVOKED] = "revoked",
        [PATH_REVOCATION_UNKNOWN] = "revocation-unknown",
        [PATH_BLOCKED] = "blocked",
        [PATH_WORK_LIMIT] = "work-limit",
    };

    return names[fault];
}
