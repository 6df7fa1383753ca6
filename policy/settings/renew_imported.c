/* Reads renew_imported: "external", or any spelling of a boolean. */
#include "policy/settings/renew_imported.h"

#include "pki/enroll/options.h"

static bool parse(const Option *option, const char *text, const char *folder, void *field,
                  GError **error)
{
    RenewImported *value = field;
    bool yes;

    if (g_ascii_strcasecmp(text, "external") == 0)
        *value = RENEW_IMPORTED_EXTERNAL;
    else if (option_bool.parse(option, text, folder, &yes, NULL))
        *value = yes ? RENEW_IMPORTED_YES : RENEW_IMPORTED_NO;
    else
        return option_fail_choice(text, CHOICES("no", "yes", "external"), error);
    return true;
}

const OptionType option_renew_imported = {.parse = parse};
