/* The entry points that libFuzzer calls, and the checks that the programs share. */
#include "tests/fuzz/fuzz.h"

#include "tests/fuzz/fixed.h"

#include <sanitizer/lsan_interface.h>
#include <signal.h>
#include <sys/time.h>
#include <unistd.h>

/* Of processor time, so that neither a busy machine nor a pause makes an input slow. */
#define SECONDS_PER_INPUT 10

/* libFuzzer's own check takes each new entry of a cache for a leak, and then gives up. */
#define INPUTS_PER_LEAK_CHECK 20000

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len);

GError *fuzz_error;

void fuzz_abort(const char *place)
{
    g_printerr("%s: %s\n", place, fuzz_error != NULL ? fuzz_error->message : "no error is set");
    abort();
}

GBytes *fuzz_entity_text(const Entity *entity)
{
    g_autoptr(Body) body = entity_write(entity);
    GBytes *text = body_flatten(body, &fuzz_error);

    FUZZ_MUST(text != NULL);
    return text;
}

void fuzz_check_printable(char *text)
{
    g_assert_true(text == NULL || g_utf8_validate(text, -1, NULL));
    for (const char *c = text; c != NULL && *c != '\0'; c++)
        g_assert_false(g_ascii_iscntrl(*c));
    g_free(text);
}

/* GLib ends a program with SIGTRAP, at which libFuzzer would not save the input. */
static void on_trap(G_GNUC_UNUSED int number)
{
    abort();
}

static void on_slow_input(G_GNUC_UNUSED int number)
{
    static const char text[] = "this input is slow\n";

    (void)!write(STDERR_FILENO, text, sizeof(text) - 1);
    abort();
}

static void allow_seconds(int seconds)
{
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_sec = seconds}, NULL);
}

int LLVMFuzzerInitialize(G_GNUC_UNUSED int *argc, G_GNUC_UNUSED char ***argv)
{
    static G_GNUC_UNUSED volatile GIConv converter;

    g_log_set_always_fatal(G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING);
    signal(SIGTRAP, on_trap);
    signal(SIGPROF, on_slow_input);
    mime_init();
    converter = g_iconv_open("UTF-8", "CP1252"); /* or else its module is loaded for each input */
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
    static size_t count;
    g_autoptr(GBytes) input = g_bytes_new(data, len);

    fixed_random_restart();
    allow_seconds(SECONDS_PER_INPUT);
    fuzz_one(input);
    allow_seconds(0);
    if (++count % INPUTS_PER_LEAK_CHECK == 0 && __lsan_do_recoverable_leak_check() != 0)
        abort();
    return 0;
}
