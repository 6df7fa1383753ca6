/*
 * A PostgreSQL connection with timeouts. Neither TCP nor the server's own timeouts notice a server
 * that is alive but hung, so libpq runs without blocking and the waiting is done here.
 */
#include "store/postgres_link.h"

#include "store/backend.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#define CONNECT_SECONDS_MAX 3600

/* The server ends a session that keeps the write lock and says nothing, as a frozen node would. */
#define SESSION_SETTINGS                                                            \
    "SET statement_timeout = %d; SET idle_in_transaction_session_timeout = '60s';"  \
    "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 5;"                \
    "SET tcp_keepalives_count = 3; SET client_min_messages = error; SET jit = off;" \
    "SELECT set_config('synchronous_commit', 'on', false)"                          \
    " WHERE current_setting('synchronous_commit') = 'off'"

G_DEFINE_AUTOPTR_CLEANUP_FUNC(PQconninfoOption, PQconninfoFree)

static bool fail_text(const char *text, GError **error)
{
    return fail(error, ERROR_SYSTEM, "store in PostgreSQL: %.*s", (int)strcspn(text, "\n"), text);
}

static bool fail_link(const PostgresLink *link, GError **error)
{
    return fail_text(PQerrorMessage(link->server), error);
}

/*
 * Keeps the password out of messages. libpq quotes a URI that it cannot parse. After a bare @ or /
 * in a password, it takes the rest for a host or a database, whose name it shows.
 */
static bool check_uri(const char *uri, GError **error)
{
    g_autoptr(PQconninfoOption) options = PQconninfoParse(uri, NULL);
    const char *rest = strstr(uri, "://") + strlen("://");
    const char *end_of_login = strpbrk(rest, "@/");

    return (options != NULL && (end_of_login == NULL || strchr(end_of_login + 1, '@') == NULL))
        || fail(error, ERROR_CONFIG,
                "the store's URI must look like postgresql://USER:PASSWORD@HOST/DATABASE, with "
                "only libpq's parameters, and with %%40, %%2F and %%25 for @, / and %% in a part");
}

/* The parameters before "dbname" are defaults, which the URI may override. */
static PGconn *connect_to(const char *uri)
{
    const char *const parameters[][2] = {
        {"fallback_application_name", "sealwax"},
        {"connect_timeout", "5"},
        {"keepalives_idle", "30"},
        {"keepalives_interval", "5"},
        {"keepalives_count", "3"},
        {"tcp_user_timeout", "15000"},
        {"target_session_attrs", "read-write"}, /* a standby may not know of a revocation yet */
        {"dbname", uri},
        {"client_encoding", "UTF8"},
    };
    const char *names[G_N_ELEMENTS(parameters) + 1] = {0};
    const char *values[G_N_ELEMENTS(parameters) + 1] = {0};

    for (size_t i = 0; i < G_N_ELEMENTS(parameters); i++) {
        names[i] = parameters[i][0];
        values[i] = parameters[i][1];
    }
    return PQconnectdbParams(names, values, true);
}

/* The timeout grows with connect_timeout, since a distant server is also slower to answer. */
static int choose_timeout(PGconn *server)
{
    g_autoptr(PQconninfoOption) options = PQconninfo(server);
    int64_t seconds = 0;

    for (const PQconninfoOption *each = options; each != NULL && each->keyword != NULL; each++)
        if (strcmp(each->keyword, "connect_timeout") == 0 && each->val != NULL)
            seconds = g_ascii_strtoll(each->val, NULL, 10);
    return LOCK_WAIT_MS + 2 * 1000 * (int)CLAMP(seconds, 1, CONNECT_SECONDS_MAX);
}

static void ignore_notice(G_GNUC_UNUSED void *context, G_GNUC_UNUSED const char *text)
{
}

bool postgres_link_open(PostgresLink *link, const char *uri, GError **error)
{
    if (!check_uri(uri, error))
        return false;
    link->server = connect_to(uri);
    if (PQstatus(link->server) != CONNECTION_OK || PQsetnonblocking(link->server, true) != 0)
        return fail_link(link, error);
    PQsetNoticeProcessor(link->server, ignore_notice, NULL);
    link->timeout_ms = choose_timeout(link->server);

    const char *encoding = PQparameterStatus(link->server, "server_encoding");
    g_autofree char *settings = g_strdup_printf(SESSION_SETTINGS, link->timeout_ms);

    if (g_strcmp0(encoding, "UTF8") != 0 && g_strcmp0(encoding, "SQL_ASCII") != 0)
        return fail(error, ERROR_CONFIG,
                    "the store's database cannot hold every address; create it with the encoding "
                    "UTF8");
    return postgres_link_finish(link, PQsendQuery(link->server, settings), error);
}

void postgres_link_close(PostgresLink *link)
{
    g_clear_pointer(&link->server, PQfinish);
}

static bool await_result(const PostgresLink *link, GError **error)
{
    for (;;) {
        int unsent = PQflush(link->server);

        if (unsent < 0)
            return fail_link(link, error);
        if (!PQisBusy(link->server))
            return true;

        struct pollfd socket = {PQsocket(link->server), unsent ? POLLIN | POLLOUT : POLLIN, 0};

        if (TEMP_FAILURE_RETRY(poll(&socket, 1, link->timeout_ms)) <= 0)
            return fail(error, ERROR_SYSTEM, "store in PostgreSQL: no answer for %d seconds",
                        link->timeout_ms / 1000);
        if (!PQconsumeInput(link->server))
            return fail_link(link, error);
    }
}

/* Only the primary message is shown: the details may quote a row. */
static bool fail_result(PostgresLink *link, const PGresult *result, GError **error)
{
    const char *text = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    const char *severity = PQresultErrorField(result, PG_DIAG_SEVERITY_NONLOCALIZED);

    if (g_strcmp0(severity, "FATAL") == 0)
        postgres_link_close(link);
    return fail_text(text != NULL ? text : PQresultErrorMessage(result), error);
}

bool postgres_link_receive(PostgresLink *link, bool sent, PGresult **result, GError **error)
{
    *result = NULL;
    if (!(sent || fail_link(link, error)) || !await_result(link, error))
        return false;
    *result = PQgetResult(link->server);

    ExecStatusType status = *result != NULL ? PQresultStatus(*result) : PGRES_COMMAND_OK;

    return status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK || status == PGRES_SINGLE_TUPLE
        || fail_result(link, *result, error);
}

bool postgres_link_finish(PostgresLink *link, bool sent, GError **error)
{
    for (;;) {
        g_autoptr(PGresult) result = NULL;

        if (!postgres_link_receive(link, sent, &result, error))
            return false;
        if (result == NULL)
            return true;
    }
}

bool postgres_link_was_closed(const PostgresLink *link)
{
    return PQstatus(link->server) == CONNECTION_BAD;
}
