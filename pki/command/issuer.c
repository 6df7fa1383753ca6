/* The address is the program's argument, a PEM request its input, and the PEM chain its output. */
#include "pki/command/issuer.h"

#include "pki/command/program.h"
#include "pki/enroll/csr_issuer.h"
#include "smime/base/pem.h"

#include <sys/wait.h>
#include <sysexits.h>
#include <unistd.h>

#define NAME         "command"
#define STATE_ASKED  "asked"
#define ORDER_ID_LEN 16 /* bytes */

typedef struct {
    Store *store;
    const IssuerOptions *options;
} CommandIssuer;

static void *command_open(Store *store, const IssuerOptions *options, GError **error)
{
    if (options->command == NULL)
        return fail_null(error, ERROR_CONFIG, "issuer = command needs issuer_command");

    CommandIssuer issuer = {store_ref(store), options};

    return g_memdup2(&issuer, sizeof(issuer));
}

static void command_close(void *state)
{
    store_unref(((CommandIssuer *)state)->store);
    g_free(state);
}

static bool command_precheck(void *state, G_GNUC_UNUSED const IssuerOrder *order, GError **error)
{
    const char *path = ((const CommandIssuer *)state)->options->command;

    return (g_file_test(path, G_FILE_TEST_IS_REGULAR) && access(path, X_OK) == 0)
        || fail(error, ERROR_CONFIG,
                "issuer_command: %s is no executable file; name a program, without arguments",
                path);
}

static char **make_environment(const CsrOrder *stored)
{
    g_autofree char *id = g_compute_checksum_for_bytes(G_CHECKSUM_SHA256, stored->request);
    char **environment = g_get_environ();

    id[2 * ORDER_ID_LEN] = '\0';
    environment = g_environ_unsetenv(environment, "NOTIFY_SOCKET");
    environment = g_environ_setenv(environment, "SEALWAX_ORDER_ID", id, true);
    return g_environ_setenv(environment, "SEALWAX_ORDER_REPEATED",
                            *stored->state != '\0' ? "yes" : "no", true);
}

/* The last line of its standard error, with a colon in front; or "". */
static char *last_diagnostic(const ProgramResult *result)
{
    Slice rest = slice_trim(slice_of_bytes(result->diagnostics));
    Slice line = SLICE_NONE;

    while (rest.len > 0)
        line = slice_take_line(&rest);
    return line.len > 0 ? g_strdup_printf(": %.*s", (int)line.len, line.data) : g_strdup("");
}

/* After a timeout the CA may have the order, so it counts as pending and keeps its key. */
static void read_result(CsrExchange *exchange, const ProgramResult *result,
                        IssuerResponse *response)
{
    g_autofree char *said = last_diagnostic(result);
    int status = result->wait_status;

    if (result->overflowed)
        csr_set_refused(response, "issuer_command wrote over %zu bytes", PROGRAM_OUTPUT_MAX);
    else if (result->timed_out && WIFSIGNALED(status))
        csr_set_pending(exchange, response, 0, "issuer_command did not end within issuer_timeout");
    else if (WIFSIGNALED(status))
        csr_set_refused(response, "issuer_command died of signal %d%s", WTERMSIG(status), said);
    else if (WEXITSTATUS(status) == EX_TEMPFAIL)
        csr_set_pending(exchange, response, 0, "its certificate has been ordered%s", said);
    else if (WEXITSTATUS(status) != 0)
        csr_set_refused(response, "issuer_command exited with %d%s", WEXITSTATUS(status), said);
    else if (!slice_find(slice_of_bytes(result->output), SLICE_LITERAL("-----BEGIN "), NULL))
        csr_set_refused(response, "issuer_command wrote no PEM certificate%s", said);
    else
        csr_set_answer(exchange, slice_of_bytes(result->output));
}

static bool run_command(void *state, CsrExchange *exchange, IssuerResponse *response,
                        GError **error)
{
    const IssuerOptions *options = ((const CommandIssuer *)state)->options;
    const IssuerOrder *order = exchange->order;
    const char *name = order->address != NULL ? address_text(order->address) : order->owner + 1;
    char *argv[] = {options->command, (char *)name, NULL};
    g_auto(GStrv) environment = make_environment(exchange->stored);
    g_autoptr(GBytes) pem =
        pem_encode("CERTIFICATE REQUEST", slice_of_bytes(exchange->stored->request));
    ProgramRequest request = {argv, environment, slice_of_bytes(pem), options->timeout};
    g_auto(ProgramResult) result = {0};

    if (!csr_save_state(exchange, STATE_ASKED, error)
        || !program_run_limited(&request, &result, error))
        return false;
    read_result(exchange, &result, response);
    return true;
}

static bool command_issue(void *state, const IssuerOrder *order, IssuerResponse *response,
                          GError **error)
{
    static const CsrProtocol protocol = {.name = NAME, .exchange = run_command};

    return command_precheck(state, order, error)
        && csr_issue(&protocol, state, ((CommandIssuer *)state)->store, order, response, error);
}

static bool command_record_issued(G_GNUC_UNUSED void *state, Store *transaction,
                                  const IssuerOrder *order, const Identity *identity,
                                  GError **error)
{
    return csr_record_issued(NAME, transaction, order, identity, error);
}

const IssuerBackend command_issuer = {
    .name = NAME,
    .open = command_open,
    .close = command_close,
    .issue = command_issue,
    .record_issued = command_record_issued,
    .precheck = command_precheck,
};
