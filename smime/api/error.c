/* The errors of sealwax.h, and how the engine's codes map to them. */
#include "smime/api/internal.h"
#include "smime/base/text.h"

#define MESSAGE_LEN_MAX 1024

struct SealwaxError {
    SealwaxErrorCode code;
    char *message;
};

static SealwaxErrorCode public_code(const GError *cause)
{
    if (error_is_ours(cause))
        return SEALWAX_ERROR_SYSTEM;
    switch ((ErrorCode)cause->code) {
    case ERROR_USAGE:
        return SEALWAX_ERROR_USAGE;
    case ERROR_UNSUPPORTED:
    case ERROR_WEAK:
        return SEALWAX_ERROR_UNSUPPORTED;
    case ERROR_LIMIT:
        return SEALWAX_ERROR_LIMIT;
    case ERROR_NOT_FOUND:
    case ERROR_NO_KEY:
        return SEALWAX_ERROR_NOT_FOUND;
    case ERROR_PASSWORD:
        return SEALWAX_ERROR_PASSWORD;
    case ERROR_UNTRUSTED:
        return SEALWAX_ERROR_CERTIFICATE;
    case ERROR_DECRYPT:
        return SEALWAX_ERROR_DECRYPT;
    default:
        return SEALWAX_ERROR_MALFORMED;
    }
}

/* A message may quote the input, and the caller will log it: log injection. */
void api_report_code(SealwaxError **error, SealwaxErrorCode code, const char *message)
{
    if (error == NULL)
        return;
    *error = g_new(SealwaxError, 1);
    **error = (SealwaxError){code, text_printable(slice_of_string(message), MESSAGE_LEN_MAX)};
}

void api_report(SealwaxError **error, const GError *cause)
{
    if (cause != NULL)
        api_report_code(error, public_code(cause), cause->message);
}

SealwaxErrorCode sealwax_error_code(const SealwaxError *error)
{
    return error != NULL ? error->code : SEALWAX_ERROR_NONE;
}

const char *sealwax_error_message(const SealwaxError *error)
{
    return error != NULL ? error->message : "";
}

void sealwax_error_free(SealwaxError *error)
{
    if (error == NULL)
        return;
    g_free(error->message);
    g_free(error);
}
