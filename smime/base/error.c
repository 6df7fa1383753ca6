/* The GError domain, and the test that tells a local failure from bad input. */
#include "smime/base/error.h"

GQuark sealwax_error_quark(void)
{
    return g_quark_from_static_string("sealwax");
}

bool error_is(const GError *error, ErrorCode code)
{
    return g_error_matches(error, SEALWAX_ERROR, (int)code);
}

bool error_is_ours(const GError *error)
{
    return error->domain != SEALWAX_ERROR || error->code == ERROR_SYSTEM
        || error->code == ERROR_CONFIG;
}
