/*
 * The standard streams are files in memory. Unlike pipes, they cannot fill up, and a process that
 * the program leaves behind cannot keep us waiting by holding one open.
 */
#include "pki/command/program.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define POLL_INTERVAL (10 * G_TIME_SPAN_MILLISECOND)

typedef struct {
    int fds[STDERR_FILENO + 1];
} ProgramStreams;

static void streams_clear(ProgramStreams *streams)
{
    for (size_t i = 0; i < G_N_ELEMENTS(streams->fds); i++)
        if (streams->fds[i] >= 0)
            close(streams->fds[i]);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ProgramStreams, streams_clear)

static bool fail_errno(GError **error)
{
    return fail(error, ERROR_SYSTEM, "cannot run a program: %s", g_strerror(errno));
}

static bool streams_open(ProgramStreams *streams, Slice input, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(streams->fds); i++)
        if ((streams->fds[i] = memfd_create("sealwax", MFD_CLOEXEC)) < 0)
            return fail_errno(error);
    return pwrite(streams->fds[STDIN_FILENO], input.data, input.len, 0) == (ssize_t)input.len
        || fail_errno(error);
}

static size_t stream_size(int fd)
{
    struct stat status;

    return fstat(fd, &status) == 0 ? (size_t)status.st_size : 0;
}

static GBytes *stream_read(int fd)
{
    size_t size = MIN(stream_size(fd), PROGRAM_OUTPUT_MAX);
    uint8_t *data = g_malloc(size + 1);
    ssize_t len = pread(fd, data, size, 0);

    return g_bytes_new_take(data, (size_t)MAX(len, 0));
}

static bool streams_overflow(const ProgramStreams *streams)
{
    return MAX(stream_size(streams->fds[STDOUT_FILENO]), stream_size(streams->fds[STDERR_FILENO]))
        > PROGRAM_OUTPUT_MAX;
}

/* The daemon's threads block and ignore signals, which a child would inherit. */
static void prepare_child(G_GNUC_UNUSED void *context)
{
    sigset_t none;

    setpgid(0, 0);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    signal(SIGPIPE, SIG_DFL);
    signal(SIGXFSZ, SIG_DFL);
}

static bool await_child(GPid child, const ProgramStreams *streams, int64_t seconds_max,
                        ProgramResult *result, GError **error)
{
    int64_t deadline = g_get_monotonic_time() + seconds_max * G_TIME_SPAN_SECOND;
    pid_t ended;

    while ((ended = waitpid(child, &result->wait_status, WNOHANG)) == 0) {
        result->timed_out = g_get_monotonic_time() >= deadline;
        if (result->timed_out || streams_overflow(streams))
            kill(-child, SIGKILL);
        g_usleep(POLL_INTERVAL);
    }
    result->overflowed = streams_overflow(streams);
    return ended > 0 || fail_errno(error);
}

bool program_run_limited(const ProgramRequest *request, ProgramResult *result, GError **error)
{
    g_auto(ProgramStreams) streams = {{-1, -1, -1}};
    g_autoptr(GError) cause = NULL;
    GPid child;

    if (!streams_open(&streams, request->input, error))
        return false;
    if (!g_spawn_async_with_fds(NULL, (char **)request->argv, (char **)request->environment,
                                G_SPAWN_DO_NOT_REAP_CHILD, prepare_child, NULL, &child,
                                streams.fds[STDIN_FILENO], streams.fds[STDOUT_FILENO],
                                streams.fds[STDERR_FILENO], &cause))
        return fail(error, cause->code == G_SPAWN_ERROR_FORK ? ERROR_SYSTEM : ERROR_CONFIG, "%s",
                    cause->message);
    if (!await_child(child, &streams, request->seconds_max, result, error))
        return false;
    result->output = stream_read(streams.fds[STDOUT_FILENO]);
    result->diagnostics = stream_read(streams.fds[STDERR_FILENO]);
    return true;
}

void program_result_clear(ProgramResult *result)
{
    g_bytes_unref(result->output);
    g_bytes_unref(result->diagnostics);
}
