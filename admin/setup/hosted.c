/* Wiring Postfix to Microsoft 365 or Google Workspace. See TLS_README and RESTRICTION_CLASS_README.
 */
#include "admin/setup/hosted.h"

#include "admin/check/hosted.h"
#include "admin/ownership.h"
#include "policy/common/hosted.h"
#include "smime/base/file.h"
#include "smime/base/secret.h"
#include "smime/import/read.h"

#include <string.h>
#include <unistd.h>

#define SYSTEM_CA_FILE "/etc/ssl/certs/ca-certificates.crt"
#define SECRET_BYTES   24
#define ROUTE          HOSTED_TRANSPORT ":$sealwax_hosted_nexthop"
#define CERT_MATCH     "sealwax_hosted_cert_match"
#define CA_FILE        "sealwax_hosted_CAfile"

/* The service knows the gateway by the certificate that smtpd has. */
static const char transport[] = HOSTED_TRANSPORT
    " unix - - n - - smtp"
    " -o syslog_name=postfix/" HOSTED_TRANSPORT " -o smtp_tls_security_level=secure"
    " -o smtp_tls_secure_cert_match=$" CERT_MATCH " -o smtp_tls_CAfile=$" CA_FILE
    " -o smtp_tls_CApath="
    " -o smtp_tls_chain_files=$smtpd_tls_chain_files"
    " -o smtp_tls_cert_file=$smtpd_tls_cert_file -o smtp_tls_key_file=$smtpd_tls_key_file"
    " -o smtp_tls_eccert_file=$smtpd_tls_eccert_file -o smtp_tls_eckey_file=$smtpd_tls_eckey_file"
    " -o smtp_tls_policy_maps= -o smtp_tls_per_site= -o smtp_tls_wrappermode=no"
    " -o smtp_fallback_relay= -o smtp_sasl_auth_enable=no";

static char *get_parameter(const SetupPlan *plan, const char *name)
{
    return setup_config_effective(plan->after, SECTION_MAIN, name);
}

static bool is_written(const SetupPlan *plan, const char *name, const char *value)
{
    return g_strcmp0(setup_config_get(plan->after, SECTION_MAIN, name), value) == 0;
}

static void add_to_list(SetupPlan *plan, const char *name, const char *item, bool in_front)
{
    const char *written = setup_config_get(plan->after, SECTION_MAIN, name);
    g_autofree char *old = written != NULL ? g_strdup(written) : get_parameter(plan, name);
    g_autofree char *list =
        g_strconcat(in_front ? item : old, *old != '\0' ? ", " : "", in_front ? old : item, NULL);

    if (strstr(old, item) == NULL)
        plan_set_parameter(plan, name, list);
}

static bool set_file(SetupPlan *plan, const char *name, const char *option, const char *file,
                     GError **error)
{
    g_autofree char *path = g_canonicalize_filename(file, NULL);

    if (strpbrk(path, " \t\r\n,$") != NULL)
        return fail(error, ERROR_USAGE,
                    "%s: Postfix cannot take a path with a blank, a comma or a $", option);
    if (!g_file_test(path, G_FILE_TEST_IS_REGULAR))
        return fail(error, ERROR_USAGE, "%s: there is no file %s", option, path);
    plan_set_parameter(plan, name, path);
    return true;
}

static void set_settings(SetupPlan *plan)
{
    const HostedRequest *request = &plan->request->hosted;
    const char *const asked[][2] = {{"hosted_service", request->service},
                                    {"hosted_tenant", request->tenant},
                                    {"hosted_routing", request->routing},
                                    {"hosted_networks", request->networks}};

    /* The tenant of another service would be refused. */
    if (request->service != NULL
        && g_strcmp0(request->service,
                     setup_config_get(plan->after, SECTION_SETTINGS, "hosted_service"))
            != 0
        && setup_config_get(plan->after, SECTION_SETTINGS, "hosted_service") != NULL)
        setup_config_set(plan->after, SECTION_SETTINGS, "hosted_tenant", NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(asked); i++)
        if (asked[i][1] != NULL)
            setup_config_set(plan->after, SECTION_SETTINGS, asked[i][0], asked[i][1]);
}

static bool check_unwired(const SetupPlan *plan, GError **error)
{
    const HostedRequest *request = &plan->request->hosted;

    if (request->tenant != NULL || request->routing != NULL || request->networks != NULL
        || request->mx != NULL || request->ca_file != NULL || request->cert_file != NULL
        || request->key_file != NULL)
        return fail(error, ERROR_USAGE, "name the hosted service with --hosted");
    return setup_config_get(plan->after, SECTION_MAIN, HOSTED_CLASS) == NULL
        || fail(error, ERROR_CONFIG,
                "Postfix is wired for a hosted service; run \"sealwax setup --undo\" first");
}

/* Once smtpd trusts the public CAs, that restriction would let anyone relay. */
static bool check_restrictions(const SetupPlan *plan, GError **error)
{
    g_autofree char *late = get_parameter(plan, "smtpd_recipient_restrictions");
    g_autofree char *relay = get_parameter(plan, "smtpd_relay_restrictions");

    for (size_t i = 0; i < plan->after->entries->len; i++) {
        const SetupEntry *entry = plan->after->entries->pdata[i];

        if (strcmp(entry->name, HOSTED_CLASS) != 0 && strstr(entry->value, PERMIT_ANY_CERT) != NULL)
            return fail(error, ERROR_CONFIG,
                        "%s has " PERMIT_ANY_CERT ", which would admit anyone with a certificate "
                        "from a public CA; use check_ccert_access there",
                        entry->name);
    }
    if (strstr(late, "_unauth_destination") != NULL)
        return fail(
            error, ERROR_CONFIG,
            "smtpd_recipient_restrictions would refuse our tenant's outbound mail; move its "
            "reject_unauth_destination to smtpd_relay_restrictions");
    if (g_regex_match_simple("reject_(?!unauth_destination)|check_(?!client_access cidr:\\{)",
                             relay, G_REGEX_RAW, 0))
        report_notice(plan->request->reporter,
                      "the hosted service's addresses skip smtpd_relay_restrictions; move the "
                      "spam tests there to smtpd_recipient_restrictions");
    return true;
}

static bool check_domains(const SetupPlan *plan, const Settings *settings, GError **error)
{
    static const char *const lists[] = {"mydestination", "virtual_alias_domains",
                                        "virtual_mailbox_domains"};

    for (char **domain = settings->domains; *domain != NULL; domain++)
        for (size_t i = 0; i < G_N_ELEMENTS(lists); i++)
            if (setup_config_has_word(plan->after, SECTION_MAIN, lists[i], *domain))
                return fail(error, ERROR_CONFIG,
                            "%s has %s, whose mailboxes are at %s; take it out", lists[i], *domain,
                            settings->hosted.service->title);
    return true;
}

static bool read_tls_file(Bundle *bundle, const char *option, const char *path, ImportScope scope,
                          GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) file = file_read(path, &cause);

    return (file != NULL && import_read(bundle, file, NULL, scope, &cause))
        || fail(error, ERROR_USAGE, "%s: %s", option, cause->message);
}

/* Postfix would start with such files, and then fail at every STARTTLS. */
static bool check_key_pair(const char *cert_file, const char *key_file, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();

    if (!read_tls_file(bundle, "--tls-cert", cert_file, IMPORT_PUBLIC, error))
        return false;
    if (bundle->certs->len == 0)
        return fail(error, ERROR_USAGE, "--tls-cert: %s holds no certificate", cert_file);
    return read_tls_file(bundle, "--tls-key", key_file, IMPORT_ALL, error)
        && (bundle_find_key(bundle, bundle->certs->pdata[0]) != NULL
            || fail(error, ERROR_USAGE,
                    "--tls-key: %s lacks the key of the first certificate in %s", key_file,
                    cert_file));
}

static bool set_own_cert(SetupPlan *plan, GError **error)
{
    const HostedRequest *request = &plan->request->hosted;
    const char *key = request->key_file != NULL ? request->key_file : request->cert_file;
    g_autofree char *chain = get_parameter(plan, "smtpd_tls_chain_files");
    g_autofree char *files = setup_config_expand(plan->after, SECTION_MAIN,
                                                 "$smtpd_tls_cert_file$smtpd_tls_eccert_file");

    if (request->cert_file == NULL)
        return (key == NULL && (*chain != '\0' || (*files != '\0' && strcmp(files, "none") != 0)))
            || fail(error, ERROR_USAGE, "name the gateway's TLS certificate with --tls-cert");
    if (*chain != '\0')
        plan_set_parameter(plan, "smtpd_tls_chain_files", "");
    return set_file(plan, "smtpd_tls_cert_file", "--tls-cert", request->cert_file, error)
        && set_file(plan, "smtpd_tls_key_file", "--tls-key", key, error)
        && check_key_pair(request->cert_file, key, error);
}

/* A CAfile is read before the chroot, which a CApath is not. */
static bool set_anchors(SetupPlan *plan, GError **error)
{
    const char *file = plan->request->hosted.ca_file;
    g_autofree char *old = get_parameter(plan, "smtpd_tls_CAfile");

    if (file == NULL && setup_config_get(plan->after, SECTION_MAIN, CA_FILE) == NULL) {
        if (*old != '\0' && strcmp(old, SYSTEM_CA_FILE) != 0)
            return fail(error, ERROR_CONFIG,
                        "smtpd_tls_CAfile is %s; name a file with its CAs and the hosted service's "
                        "in --hosted-ca",
                        old);
        file = SYSTEM_CA_FILE;
    }
    plan_set_parameter(plan, "smtpd_tls_CAfile", "$" CA_FILE);
    return file == NULL || set_file(plan, CA_FILE, "--hosted-ca", file, error);
}

/* Microsoft's name for a domain with a hyphen cannot be derived. */
static char *usual_mx(const HostedService *service, const char *domain)
{
    if (*service->mx != '.')
        return g_strdup(service->mx);
    if (strchr(domain, '-') != NULL)
        return NULL;

    g_autofree char *label = g_strdelimit(g_strdup(domain), ".", '-');

    return g_strconcat(label, service->mx, NULL);
}

static bool set_next_hop(SetupPlan *plan, const Settings *settings, GError **error)
{
    const HostedService *service = settings->hosted.service;
    const char *asked = plan->request->hosted.mx;
    g_autofree char *mx = asked != NULL ? g_strdup(asked) : usual_mx(service, settings->domains[0]);

    if (asked == NULL
        && setup_config_has_word(plan->after, SECTION_MAIN, CERT_MATCH, service->server_name))
        return true;
    if (mx == NULL
        || !g_regex_match_simple("^[a-z0-9][a-z0-9.-]*(:[0-9]{1,5})?\\z", mx,
                                 G_REGEX_CASELESS | G_REGEX_RAW, 0))
        return fail(error, ERROR_USAGE,
                    "give --hosted-mx as HOST or HOST:PORT: the MX that %s shows for %s",
                    service->title, settings->domains[0]);

    g_autofree char *host = g_strndup(mx, strcspn(mx, ":"));
    g_autofree char *next_hop = g_strconcat("[", host, "]", mx + strlen(host), NULL);

    /* OpenSSL takes either of two names, but would demand an address as well as the name. */
    g_autofree char *names =
        g_strconcat(service->server_name, g_hostname_is_ip_address(host) ? "" : ", nexthop", NULL);

    plan_set_parameter(plan, "sealwax_hosted_nexthop", next_hop);
    plan_set_parameter(plan, CERT_MATCH, names);
    return true;
}

/*
 * A recipient that needs the permission to relay gets it for any verified certificate, since
 * Postfix cannot match a name. policy/common/hosted.h says what happens then.
 */
static void admit_service(SetupPlan *plan, const HostedOptions *hosted)
{
    g_autoptr(GString) clients = g_string_new("cidr:{");
    g_autofree char *level = get_parameter(plan, "smtpd_tls_security_level");

    for (char **network = hosted->network_list; *network != NULL; network++)
        g_string_append_printf(clients, " {%s " HOSTED_CLASS "}", *network);
    plan_set_parameter(plan, HOSTED_CLIENTS, g_string_append(clients, " }")->str);
    plan_set_parameter(plan, HOSTED_CLASS,
                       "permit_auth_destination, check_client_access static:{" HOSTED_PREPEND
                       " unchecked}, " PERMIT_ANY_CERT);
    add_to_list(plan, "smtpd_restriction_classes", HOSTED_CLASS, false);
    add_to_list(plan, "smtpd_relay_restrictions", "check_client_access $" HOSTED_CLIENTS, true);
    plan_set_parameter(plan, "smtpd_tls_ask_ccert", "yes");
    if (*level == '\0' || strcmp(level, "none") == 0)
        plan_set_parameter(plan, "smtpd_tls_security_level", "may");

    /* A split copy has the service's address, by XCLIENT, and has been admitted already. */
    plan_set_option(plan, plan->listeners[LISTENER_ENTRY_REINJECT], HOSTED_CLASS, "permit");
}

static void route_inline(SetupPlan *plan, const Settings *settings)
{
    g_autofree char *domains = g_strjoinv(", ", settings->domains);
    g_autoptr(GString) routes = g_string_new("inline:{");

    for (char **domain = settings->domains; *domain != NULL; domain++)
        g_string_append_printf(routes, " %s=" ROUTE, *domain);
    plan_set_parameter(plan, "sealwax_hosted_domains", domains);
    plan_set_parameter(plan, "sealwax_hosted_routes", g_string_append(routes, " }")->str);
    if (is_written(plan, "default_transport", ROUTE))
        plan_set_parameter(plan, "default_transport", NULL);
}

/* Our domains are no relay_domains here: mail for them must pass the service's spam filter first.
 */
static void route_round_trip(SetupPlan *plan)
{
    plan_set_parameter(plan, "sealwax_hosted_domains", "");
    plan_set_parameter(plan, "sealwax_hosted_routes", "");
    plan_set_parameter(plan, "default_transport", ROUTE);

    /* The service makes the last hop, so verified TLS to the recipient cannot be promised. */
    plan_set_setting(plan, "tls_reinject", "none");
}

static void route_to_service(SetupPlan *plan, const Settings *settings)
{
    plan_add_services(plan, transport);
    add_to_list(plan, "relay_domains", "$sealwax_hosted_domains", false);
    if (hosted_is_round_trip(&settings->hosted))
        route_round_trip(plan);
    else
        route_inline(plan, settings);
}

bool plan_hosted_request(SetupPlan *plan, GError **error)
{
    set_settings(plan);

    g_autoptr(Settings) settings = plan_load_settings(plan, error);

    /* What snippets.c adds to transport_maps depends on the tables that are there. */
    if (settings != NULL && settings->hosted.service != NULL)
        add_to_list(plan, "transport_maps", "$sealwax_hosted_routes", false);
    return settings != NULL;
}

bool plan_hosted(SetupPlan *plan, GError **error)
{
    g_autoptr(Settings) settings = plan_load_settings(plan, error);

    if (settings == NULL)
        return false;
    if (settings->hosted.service == NULL)
        return check_unwired(plan, error);
    if (!check_restrictions(plan, error) || !check_domains(plan, settings, error)
        || !set_own_cert(plan, error) || !set_anchors(plan, error)
        || !set_next_hop(plan, settings, error))
        return false;
    admit_service(plan, &settings->hosted);
    route_to_service(plan, settings);
    return true;
}

bool hosted_make_secret(const Settings *settings, Reporter reporter, GError **error)
{
    const char *path = settings->hosted.secret_file;

    if (!hosted_uses_secret(&settings->hosted) || access(path, F_OK) == 0)
        return true;

    g_autoptr(GBytes) random = secret_random(SECRET_BYTES);
    g_autofree char *hex = slice_to_hex(slice_of_bytes(random));
    g_autofree char *line = g_strconcat(hex, "\n", NULL);

    if (!file_write_slice(path, slice_of_string(line), 0600, error)
        || !ownership_give_to_daemon(settings, path, error))
        return false;
    report_result(reporter, "secret   %s (the rules at %s need it)", path,
                  settings->hosted.service->title);
    return true;
}
