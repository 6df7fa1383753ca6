/*
 * `check --probe`: test mail through the running MTA. Only Sealwax's last stage discards it, so it
 * is sent only where both the MTA's files and the SMTP dialogue show that it will get there.
 */
#include "admin/check/postfix_reload.h"
#include "admin/check/probe_client.h"
#include "admin/check/probe_receiver.h"
#include "admin/check/probe_result.h"
#include "admin/check/routes.h"
#include "policy/common/probe_token.h"
#include "policy/table/pattern.h"
#include "store/identities.h"

#define WAIT_SECONDS_MAX 30
#define RECIPIENT        "probe@sealwax.invalid"

typedef struct {
    CheckContext *context;
    ProbeReceiver *receiver;
    ProbeSetup setup;
    bool is_outsider;
} Probe;

static void report_not_sent(CheckContext *context, const char *as, const char *reason)
{
    check_report(context, SEVERITY_WARNING, "no test mail was sent%s: %s", as, reason);
    check_fix(context,
              "correct that and any errors above, or send a message yourself and read the log");
}

/* A table that is not read may hold PASS or FILTER. Without its field, a probe is ordinary mail. */
static char *find_unsafe_table(const CheckContext *context, const MtaListener *listener)
{
    static const char *const parameters[] = {"header_checks", "mime_header_checks", "body_checks"};
    g_autoptr(NextHop) hop = next_hop_of(context, listener);
    const char *table = hop->transport != NULL && !listener_is_last_stage(context, listener)
        ? actions_find_removal(context->mta, &hop->transport->conf, "smtp_header_checks",
                               FIELD_PROBE)
        : NULL;
    bool has_checks = !listener_overrides(listener, "no_header_body_checks");

    if (table == NULL && has_checks)
        table =
            actions_find_removal(context->mta, &listener->cleanup, "header_checks", FIELD_PROBE);
    if (table != NULL)
        return g_strdup_printf("%s removes the field " FIELD_PROBE, table);
    for (size_t i = 0; i < G_N_ELEMENTS(parameters) && has_checks; i++) {
        g_autoptr(GPtrArray) tables =
            lookup_tables_of(context->mta, &listener->cleanup, parameters[i]);

        for (size_t j = 0; j < tables->len; j++)
            if (((const LookupTable *)tables->pdata[j])->unread)
                return g_strdup_printf("%s cannot be read, and may make mail skip Sealwax",
                                       ((const LookupTable *)tables->pdata[j])->name);
    }
    return NULL;
}

static bool has_unsafe_table(const CheckContext *context, const MtaListener *listener)
{
    g_autofree char *reason = find_unsafe_table(context, listener);

    return reason != NULL;
}

/* Why a probe at this listener might be delivered; or NULL. */
static char *find_danger(const CheckContext *context, const MtaListener *listener)
{
    if (context->settings->exit_stage) {
        g_autoptr(NextHop) hop = next_hop_of(context, listener);
        const MtaListener *later = next_hop_search(context, hop, has_unsafe_table);

        return find_unsafe_table(context, later != NULL ? later : listener);
    }

    g_autofree char *skip = check_find_skip(context, listener);

    if (skip != NULL)
        return g_strdup_printf("%s can skip Sealwax", skip);
    if (listener_our_milter(context, listener)->optional)
        return g_strdup("the MTA accepts mail if Sealwax fails");
    return find_unsafe_table(context, listener);
}

static bool can_take_probe(const CheckContext *context, const MtaListener *listener)
{
    return listener_is_entry(context, listener) && listener->port != 0
        && !listener_takes_finished_mail(context, listener)
        && !postconf_is_set(&listener->conf, "smtpd_upstream_proxy_protocol")
        && g_regex_match_simple("^(|0\\.0\\.0\\.0|localhost|127\\.[0-9.]+)$", listener->host,
                                G_REGEX_RAW, 0);
}

static char *write_message(const Probe *probe, const char *token)
{
    const Settings *settings = probe->context->settings;
    g_autoptr(GDateTime) now = g_date_time_new_now_utc();
    g_autofree char *date = g_date_time_format(now, "%a, %d %b %Y %T +0000");
    g_autofree char *id = g_uuid_string_random();
    g_autofree char *to = probe->is_outsider
        ? g_strconcat("postmaster@", settings->domains[0], NULL)
        : g_strdup(address_text(probe->setup.recipient));
    g_autofree char *forged = probe->is_outsider
        ? g_strdup_printf("Authentication-Results: %s; smime=pass\r\n", settings->authserv_id)
        : g_strdup("");

    return g_strdup_printf("%s" FIELD_PROBE ": %s\r\nFrom: <%s>\r\nTo: <%s>\r\nDate: %s\r\n"
                           "Message-ID: <%s@%s>\r\nSubject: A test of Sealwax\r\n"
                           "Auto-Submitted: auto-generated\r\n\r\n"
                           "This test is from \"sealwax check --probe\". It can be deleted.\r\n",
                           forged, token, address_text(probe->setup.author), to, date, id,
                           settings->domains[0]);
}

/* Postfix says "queued as ID", and Sendmail "ID Message accepted". */
static char *find_queue_id(const char *reply)
{
    g_autoptr(GRegex) regex =
        g_regex_new("(?<=queued as )\\w+|\\w+(?= Message accepted)", G_REGEX_RAW, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;

    return g_regex_match(regex, reply, 0, &match) ? g_match_info_fetch(match, 0)
                                                  : g_strdup("unknown");
}

static void report_not_returned(const Probe *probe, const char *reply)
{
    CheckContext *context = probe->context;
    const char *who = probe->is_outsider ? "outsider" : "insider";
    g_autofree char *id = find_queue_id(reply);

    if (*reply == '5' && probe->is_outsider) {
        check_note(context, "an outsider's mail that forges our From was stopped: %s", reply);
    } else if (*reply == '4' || *reply == '5') {
        check_report(context, SEVERITY_WARNING, "%s refused the %s's test mail: %s",
                     probe->setup.listener, who, reply);
        check_fix(context, "find the cause in the MTA's log");
    } else {
        check_report(context, SEVERITY_ERROR,
                     "the %s's test mail, with the queue id %s, has not reached Sealwax's last "
                     "stage: it is held, deferred or lost",
                     who, id);
        check_fix(context,
                  "find the cause in the MTA's log; if the message is still queued, delete it%s%s, "
                  "since after %d minutes it is ordinary mail",
                  context->mta->is_postfix ? " with postsuper -d " : "",
                  context->mta->is_postfix ? id : "", PROBE_LIFETIME_MINUTES);
    }
}

/* False if the listener took no message, so that another may be tried. */
static bool send_to(Probe *probe, const MtaListener *listener, const char *source, ProbeKind kind,
                    GError **error)
{
    CheckContext *context = probe->context;
    g_autofree char *danger = find_danger(context, listener);

    if (danger != NULL)
        return fail(error, ERROR_CONFIG, "it could be delivered, since %s", danger);

    g_autofree char *token =
        probe_token_new(context->gateway, (ProbeToken){kind, probe_receiver_port(probe->receiver)});
    g_autofree char *message = write_message(probe, token);
    g_autofree char *reply = probe_client_send(context, listener, source, message, error);

    if (reply == NULL)
        return false;

    int64_t seconds = *reply == '4' || *reply == '5'
        ? 0
        : MIN(context->settings->reinject_timeout, WAIT_SECONDS_MAX);
    g_autoptr(Entity) copy = probe_receiver_wait(probe->receiver, token, seconds);

    probe->setup.listener = listener->name;
    if (copy == NULL)
        report_not_returned(probe, reply);
    else
        (probe->is_outsider ? probe_judge_outsider : probe_judge_insider)(context, &probe->setup,
                                                                          copy);
    return true;
}

static const char *find_source(const CheckContext *context, bool trusted)
{
    static const char *const sources[] = {"127.0.0.1", "127.0.0.2", "127.254.254.254"};

    for (size_t i = 0; i < G_N_ELEMENTS(sources); i++)
        if (check_is_trusted(context, sources[i]) == trusted)
            return sources[i];
    return NULL;
}

/* The listeners to try, the public ones first. */
static GPtrArray *list_listeners(const CheckContext *context)
{
    GPtrArray *listeners = g_ptr_array_new();
    const MtaListener *listener;
    int public_count = 0;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++)
        if (can_take_probe(context, listener))
            g_ptr_array_insert(listeners, listener->is_public ? public_count++ : -1,
                               (void *)listener);
    return listeners;
}

/* The first listener's obstacle is the one that is reported. */
static void send_as(Probe *probe, bool is_outsider)
{
    CheckContext *context = probe->context;
    const char *as = is_outsider ? " as an outsider" : " as an insider";
    const char *source = find_source(context, !is_outsider);
    ProbeKind kind = source != NULL ? PROBE_MESSAGE : PROBE_UNTRUSTED;
    g_autoptr(GPtrArray) listeners = list_listeners(context);
    g_autofree char *reason = NULL;
    bool sent = false;

    probe->is_outsider = is_outsider;
    if (source == NULL && !is_outsider) {
        report_not_sent(context, as, "trusted_networks lacks 127.0.0.1");
        return;
    }
    for (size_t i = 0; i < listeners->len && !sent; i++) {
        const MtaListener *listener = listeners->pdata[i];
        g_autoptr(GError) error = NULL;

        sent = send_to(probe, listener, source != NULL ? source : "127.0.0.1", kind, &error);
        if (!sent && reason == NULL)
            reason = g_strdup_printf("at %s, %s", listener->name, error->message);
    }
    if (!sent)
        report_not_sent(context, as, reason);
    else if (reason != NULL)
        check_note(context, "another listener took no test mail%s: %s", as, reason);
}

static bool try_author(const CheckContext *context, ProbeSetup *setup, const char *text)
{
    g_autoptr(Address) address = address_parse(text, NULL);
    g_autoptr(Identity) identity = NULL;

    if (address == NULL || *text == '*' || !address_is_ascii(address)
        || !settings_is_our_domain(context->settings, address_domain(address)))
        return false;
    setup->has_identity = identities_choose(context->store, address, PURPOSE_SIGN_MAIL,
                                            timestamp_now(), &identity, NULL)
        && identity != NULL;
    if (setup->has_identity || setup->author == NULL) {
        address_unref(setup->author);
        setup->author = g_steal_pointer(&address);
    }
    return setup->has_identity;
}

/* Someone with a real key shows more than a placeholder does. */
static void choose_author(const CheckContext *context, ProbeSetup *setup)
{
    g_autofree char *postmaster = g_strconcat("postmaster@", context->settings->domains[0], NULL);
    g_autoptr(GPtrArray) records =
        try_author(context, setup, postmaster) ? NULL : identities_list(context->store, NULL, NULL);

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const GPtrArray *owners = ((const IdentityRecord *)records->pdata[i])->owners;

        if (owners->len > 0 && try_author(context, setup, owners->pdata[0]))
            return;
    }
}

/* A recipient for whom the policy signs in clear, if there is any. */
static void choose_recipient(const CheckContext *context, ProbeSetup *setup)
{
    const GPtrArray *rules = table_rules(context->table);
    g_autoptr(GPtrArray) candidates = address_list_new();
    size_t i = 0;

    g_ptr_array_add(candidates, address_parse(RECIPIENT, NULL));
    for (size_t j = 0; j < rules->len; j++)
        if (rule_may_sign(rules->pdata[j]))
            g_ptr_array_extend_and_steal(
                candidates,
                pattern_samples(((const Rule *)rules->pdata[j])->recipient, context->settings));
    for (; i < candidates->len && !setup->is_signable; i++) {
        const Address *candidate = candidates->pdata[i];
        const Rule *rule = table_match(context->table, DIRECTION_OUT, setup->author, candidate);

        setup->is_signable = candidate != NULL && rule_may_sign(rule) && !rule_must_encrypt(rule);
    }
    setup->recipient = address_ref(candidates->pdata[setup->is_signable ? i - 1 : 0]);
}

static bool check_exits_answer(const CheckContext *context, GError **error)
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        if (listener_is_exit(context, listener)
            && !probe_client_greet(context, listener, STAGE_EXIT, error)) {
            g_prefix_error(error, "at the exit, %s, ", listener->name);
            return false;
        }
    }
    return true;
}

static bool check_can_probe(const CheckContext *context, GError **error)
{
    const Settings *settings = context->settings;

    if (context->gateway == NULL || context->mta == NULL || settings->domains[0] == NULL)
        return fail(error, ERROR_CONFIG,
                    "it takes the settings, with a domain, the store and the MTA's files");
    if (settings->observe_only)
        return fail(error, ERROR_CONFIG, "with observe_only, Sealwax changes no mail");
    if (context->may_miss_exit)
        return fail(error, ERROR_CONFIG, "it could miss the exit stage, and be delivered");
    if (listener_find(context, can_take_probe) == NULL)
        return fail(error, ERROR_CONFIG,
                    "no SMTP listener that calls Sealwax takes connections on 127.0.0.1");
    if (context->mta->is_postfix && postfix_needs_reload(context->mta))
        return fail(error, ERROR_CONFIG, "Postfix has not been reloaded since its files changed");
    return !settings->exit_stage || check_exits_answer(context, error);
}

void check_probe(CheckContext *context)
{
    if (!context->options->probe)
        return;

    g_autoptr(GError) error = NULL;
    g_autoptr(ProbeReceiver) receiver =
        check_can_probe(context, &error) ? probe_receiver_new(&error) : NULL;
    Probe probe = {.context = context, .receiver = receiver};

    if (receiver == NULL) {
        report_not_sent(context, "", error->message);
        return;
    }
    choose_author(context, &probe.setup);
    choose_recipient(context, &probe.setup);
    send_as(&probe, false);
    send_as(&probe, true);
    address_unref(probe.setup.author);
    address_unref(probe.setup.recipient);
}
