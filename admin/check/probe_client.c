/* The probe's SMTP dialogue: RFC 5321, with STARTTLS (RFC 3207) and NOTIFY (RFC 3461). */
#include "admin/check/probe_client.h"

#include "admin/check/probe_socket.h"
#include "net/reinject_loop.h"
#include "policy/common/probe_token.h"

/* With this name, which net/reinject_loop.c knows, the daemon answers MAIL itself. */
#define GREETING_NAME   REINJECT_GREETING_PREFIX "localhost"
#define THIS_HOST       "[127.0.0.1]"
#define DOMAINS_MAX     4 /* that are tried, well under the MTA's limit of errors */
#define REPLY_LINES_MAX 100

typedef struct {
    const CheckContext *context;
    ProbeSocket *socket;
    char *reply; /* its last line */
    bool offers_dsn;
} ProbeSession;

static void session_clear(ProbeSession *session)
{
    if (session->socket != NULL)
        probe_socket_write_line(session->socket, "QUIT", NULL);
    probe_socket_free(session->socket);
    g_free(session->reply);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ProbeSession, session_clear)

static bool read_reply(ProbeSession *session, GError **error)
{
    for (int i = 0; i < REPLY_LINES_MAX; i++) {
        g_free(session->reply);
        session->reply = probe_socket_read_line(session->socket, error);
        if (session->reply == NULL)
            return false;
        if (strlen(session->reply) < strlen("250 "))
            return true;
        session->offers_dsn |= g_ascii_strcasecmp(session->reply + strlen("250 "), "DSN") == 0;
        if (session->reply[3] != '-')
            return true;
    }
    return fail(error, ERROR_SYSTEM, "a reply is over %d lines", REPLY_LINES_MAX);
}

/* True whatever the reply is. */
G_GNUC_PRINTF(3, 4) static bool ask(ProbeSession *session, GError **error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);

    g_autofree char *command = g_strdup_vprintf(format, arguments);

    va_end(arguments);
    return probe_socket_write_line(session->socket, command, error) && read_reply(session, error);
}

static bool expect(const ProbeSession *session, char digit, const char *step, GError **error)
{
    return *session->reply == digit
        || fail(error, ERROR_SYSTEM, "%s was refused: %s", step, session->reply);
}

static bool send_ehlo(ProbeSession *session, const char *name, GError **error)
{
    session->offers_dsn = false;
    return ask(session, error, "EHLO %s", name) && expect(session, '2', "EHLO", error);
}

static bool open_session(ProbeSession *session, const MtaListener *listener, const char *source,
                         GError **error)
{
    const char *host = g_str_has_prefix(listener->host, "127.") ? listener->host : "127.0.0.1";
    bool is_wrapped = postconf_has_word(&listener->conf, "smtpd_tls_wrappermode", "yes");

    session->socket = probe_socket_connect(source, host, listener->port, error);
    if (session->socket == NULL || (is_wrapped && !probe_socket_start_tls(session->socket, error))
        || !read_reply(session, error) || !expect(session, '2', "the connection", error)
        || !send_ehlo(session, GREETING_NAME, error))
        return false;
    if (is_wrapped || !postconf_has_word(&listener->conf, "smtpd_tls_security_level", "encrypt"))
        return true;
    return ask(session, error, "STARTTLS") && expect(session, '2', "STARTTLS", error)
        && probe_socket_start_tls(session->socket, error)
        && send_ehlo(session, GREETING_NAME, error);
}

static bool explain_no_proof(const ProbeSession *session, GError **error)
{
    if (*session->reply == '2')
        return fail(error, ERROR_SYSTEM,
                    "Sealwax did not answer there: it is down, runs with observe_only, or the MTA "
                    "has not been reloaded");
    if (strstr(session->reply, REINJECT_LOOP_REPLY) != NULL)
        return fail(error, ERROR_SYSTEM,
                    "the daemon there has another store, or is an older version");
    for (MtaStage stage = STAGE_ONLY; stage <= STAGE_EXIT; stage++)
        if (strstr(session->reply, probe_greeting_reply(stage)) != NULL)
            return fail(error, ERROR_SYSTEM,
                        "Sealwax or the MTA has not been reloaded since its files changed, for the "
                        "reply is: %s",
                        session->reply);
    return expect(session, '2', "MAIL", error);
}

/* A domain of ours, and after the last of them NULL. An address literal needs no DNS. */
static const char *domain_at(const ProbeSession *session, unsigned index)
{
    char **domains = session->context->settings->domains;

    if (index == 0)
        return THIS_HOST;
    return index <= MIN(g_strv_length(domains), DOMAINS_MAX) ? domains[index - 1] : NULL;
}

/* The MTA may refuse the sender's domain for good, before it asks a milter. */
static bool get_proof(ProbeSession *session, MtaStage stage, GError **error)
{
    g_autofree char *token =
        probe_token_new(session->context->gateway, (ProbeToken){PROBE_GREETING, 0});
    const char *domain;

    for (unsigned i = 0; (domain = domain_at(session, i)) != NULL; i++) {
        if (!ask(session, error, "MAIL FROM:<%s@%s>", token, domain))
            return false;
        if (*session->reply == '4' && strstr(session->reply, probe_greeting_reply(stage)) != NULL)
            return true;
        if (*session->reply != '5')
            break;
    }
    return explain_no_proof(session, error);
}

/* Every MTA must take mail for the postmaster: RFC 5321 section 4.5.1. */
static bool add_recipient(ProbeSession *session, GError **error)
{
    const char *notify = session->offers_dsn ? " NOTIFY=NEVER" : "";
    const char *domain;

    for (unsigned i = 0; (domain = domain_at(session, i)) != NULL; i++) {
        if (!ask(session, error, "RCPT TO:<postmaster@%s>%s", domain, notify))
            return false;
        if (*session->reply == '2')
            return true;
    }
    return expect(session, '2', "mail for the postmaster", error);
}

bool probe_client_greet(const CheckContext *context, const MtaListener *listener, MtaStage stage,
                        GError **error)
{
    g_auto(ProbeSession) session = {.context = context};

    return open_session(&session, listener, "127.0.0.1", error)
        && get_proof(&session, stage, error);
}

char *probe_client_send(const CheckContext *context, const MtaListener *listener,
                        const char *source, const char *message, GError **error)
{
    g_auto(ProbeSession) session = {.context = context};
    g_autofree char *name = g_strdup_printf("[%s]", source);

    bool sent = open_session(&session, listener, source, error)
        && get_proof(&session, context->settings->exit_stage ? STAGE_ENTRY : STAGE_ONLY, error)
        && send_ehlo(&session, name, error) && ask(&session, error, "MAIL FROM:<>")
        && expect(&session, '2', "the null sender", error) && add_recipient(&session, error)
        && ask(&session, error, "DATA") && expect(&session, '3', "DATA", error);
    g_autoptr(GError) cause = NULL;

    if (!sent)
        return NULL;

    /* From here on the MTA may have the message, so even a lost connection is a reply. */
    return ask(&session, &cause, "%s.", message) ? g_steal_pointer(&session.reply)
                                                 : g_strdup(cause->message);
}
