/* The table of hosted mail services, and the settings that choose one. */
#include "policy/settings/hosted_options.h"

#include "policy/settings/list.h"
#include "smime/base/file.h"

#define SECRET_LEN_MIN 32
#define SECRET_LEN_MAX 128

static const HostedField no_fields[] = {{NULL}};

static const HostedField microsoft_own[] = {
    {"X-MS-Exchange-CrossTenant-AuthAs", "Internal"},
    {"X-MS-Exchange-CrossTenant-FromEntityHeader", "Hosted"},
    {NULL},
};

/* An inbox rule sends from the mailbox, and so as Internal, but may keep an outsider's From. */
static const HostedField microsoft_passed_on[] = {
    {"X-MS-Exchange-ForwardingLoop", ""},
    {"X-MS-Exchange-Inbox-Rules-Loop", ""},
    {NULL},
};

/* Google takes mail from outside at mx.google.com, and from its users elsewhere. */
static const HostedField google_passed_on[] = {
    {"Received", "by mx.google.com"}, {"X-Forwarded-For", ""},   {"X-Forwarded-To", ""},
    {"X-Gm-Original-To", ""},         {"X-Google-Group-Id", ""}, {NULL},
};

/* The networks cover the SPF records of spf.protection.outlook.com and _spf.google.com. */
static const HostedService services[] = {
    {
        .name = "microsoft365",
        .title = "Microsoft 365",
        .client_name = "mail.protection.outlook.com",
        .networks = "40.92.0.0/15 40.107.0.0/16 52.100.0.0/14 104.47.0.0/17 "
                    "[2a01:111:f400::]/48 [2a01:111:f403::]/48",
        .server_name = "mail.protection.outlook.com",
        .mx = ".mail.protection.outlook.com",
        .tenant_field = "X-MS-Exchange-CrossTenant-Id",
        .own = microsoft_own,
        .passed_on = microsoft_passed_on,
        .has_round_trip = true,
    },
    {
        .name = "google",
        .title = "Google Workspace",
        .client_name = "smtp.gmail.com",
        .networks = "74.125.0.0/16 209.85.128.0/17 [2001:4860:4864::]/56 [2404:6800:4864::]/56 "
                    "[2607:f8b0:4864::]/56 [2800:3f0:4864::]/56 [2a00:1450:4864::]/56 "
                    "[2c0f:fb50:4864::]/56",
        .server_name = "mx.google.com",
        .mx = "aspmx.l.google.com",
        .own = no_fields,
        .passed_on = google_passed_on,
    },
};

static bool parse_service(G_GNUC_UNUSED const Option *option, const char *text,
                          G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    const char *names[G_N_ELEMENTS(services) + 2] = {"none"};
    int index;

    for (size_t i = 0; i < G_N_ELEMENTS(services); i++)
        names[i + 1] = services[i].name;
    if (!option_find_choice(names, text, &index))
        return option_fail_choice(text, names, error);
    *(const HostedService **)field = index > 0 ? &services[index - 1] : NULL;
    return true;
}

static bool parse_tenant(const Option *option, const char *text, const char *folder, void *field,
                         GError **error)
{
    if (*text != '\0' && !g_uuid_string_is_valid(text))
        return fail(error, ERROR_CONFIG,
                    "\"%s\" is not a tenant ID such as 01234567-89ab-cdef-0123-456789abcdef", text);
    return option_parse_string(option, text, folder, field, error);
}

const OptionType option_hosted_service = {.parse = parse_service};
const OptionType option_hosted_tenant = {.parse = parse_tenant, .clear = option_clear_string};

bool hosted_is_round_trip(const HostedOptions *options)
{
    return options->service != NULL && options->routing == ROUTING_ROUND_TRIP;
}

bool hosted_uses_secret(const HostedOptions *options)
{
    return options->service != NULL
        && (options->service->tenant_field == NULL || hosted_is_round_trip(options));
}

static bool check_fit(const HostedOptions *options, GError **error)
{
    const HostedService *service = options->service;

    if (service->tenant_field != NULL && options->tenant == NULL)
        return fail(error, ERROR_CONFIG,
                    "%s needs the tenant's ID in hosted_tenant, which setup takes from --tenant",
                    service->title);
    if (service->tenant_field == NULL && options->tenant != NULL)
        return fail(error, ERROR_CONFIG,
                    "%s does not name the tenant in its mail, so hosted_tenant must be empty",
                    service->title);
    if (hosted_is_round_trip(options) && !service->has_round_trip)
        return fail(error, ERROR_CONFIG, "%s works only with hosted_routing = inline",
                    service->title);
    return !hosted_uses_secret(options) || options->secret_file != NULL
        || fail(error, ERROR_CONFIG, "hosted_secret_file cannot be empty");
}

bool hosted_options_finish(HostedOptions *options, GError **error)
{
    if (options->service == NULL)
        return true;
    if (!check_fit(options, error))
        return false;
    if (options->network_list[0] == NULL) {
        g_strfreev(options->network_list);
        options->network_list = list_split(options->service->networks);
    }

    g_autofree char *text = g_strjoinv(" ", options->network_list);

    if (option_networks.parse(NULL, text, NULL, &options->networks, error))
        return true;
    g_prefix_error(error, "hosted_networks: ");
    return false;
}

GBytes *hosted_read_secret(const char *path, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) secret = file_read_password(path, &cause);

    if (secret == NULL)
        return fail_null(error, ERROR_CONFIG, "hosted_secret_file: %s", cause->message);

    Slice text = slice_of_bytes(secret);

    if (text.len < SECRET_LEN_MIN || text.len > SECRET_LEN_MAX
        || strspn((const char *)text.data, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS) != text.len)
        return fail_null(error, ERROR_CONFIG,
                         "hosted_secret_file: %s does not start with a line of %d to %d letters "
                         "and digits",
                         path, SECRET_LEN_MIN, SECRET_LEN_MAX);
    return g_steal_pointer(&secret);
}
