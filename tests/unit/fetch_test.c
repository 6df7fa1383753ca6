/* The address classifier and the background tasks. The only sockets are on loopback. */
#include "net/http.h"
#include "net/ssrf.h"
#include "net/tasks.h"
#include "tests/unit/test.h"

#include <netinet/in.h>
#include <unistd.h>

#define LONG (600 * G_TIME_SPAN_SECOND)

/* clang-format off */
static const struct {
    const char *host, *kind;
} hosts[] = {
    {"0.0.0.0", "unspecified"},          {"1.0.0.0", NULL},
    {"9.255.255.255", NULL},             {"10.0.0.0", "private"},
    {"10.255.255.255", "private"},       {"11.0.0.0", NULL},
    {"100.63.255.255", NULL},            {"100.64.0.0", "carrier-grade NAT"},
    {"100.127.255.255", "carrier-grade NAT"}, {"100.128.0.0", NULL},
    {"127.0.0.1", "loopback"},           {"127.255.0.9", "loopback"},
    {"169.254.0.1", "link-local"},       {"169.255.0.1", NULL},
    {"172.15.255.255", NULL},            {"172.16.0.0", "private"},
    {"172.31.255.255", "private"},       {"172.32.0.0", NULL},
    {"192.0.0.8", "reserved"},           {"192.0.2.1", "documentation"},
    {"192.168.1.1", "private"},          {"198.19.0.1", "benchmarking"},
    {"223.255.255.255", NULL},           {"224.0.0.1", "multicast"},
    {"255.255.255.255", "reserved"},
    {"2130706433", "loopback"},          {"0x7f.1", "loopback"},
    {"012.0.0.1", "private"},            {"127.0.0.1.", "loopback"},
    {"[::]", "unspecified"},             {"[::1]", "loopback"},
    {"[::ffff:127.0.0.1]", "IPv4-mapped"}, {"[::127.0.0.1]", "reserved"},
    {"[64:ff9b::10.0.0.1]", "NAT64"},    {"[64:ff9b:1::1]", "NAT64"},
    {"[2001::1]", "reserved"},           {"[2001:200::1]", NULL},
    {"[2001:db8::1]", "documentation"},  {"[2002:7f00:1::]", "6to4"},
    {"[2a00::1]", NULL},                 {"[fd12::1]", "private"},
    {"[fe80::1]", "link-local"},         {"[fec0::1]", "reserved"},
    {"[ff02::1]", "multicast"},
    {"LocalHost.", "loopback"},          {"a.localhost", "loopback"},
    {"crl.example", NULL},
};
/* clang-format on */

TEST_EACH(hosts_are_classified, hosts)
{
    ck_assert_pstr_eq(ssrf_classify_host(hosts[row].host), hosts[row].kind);
}

static const struct {
    const char *url, *server;
} urls[] = {
    {"http://crl.example/a.crl", "crl.example:80"},
    {"HTTPS://crl.example/", "crl.example:443"},
    {"http://[2001:db8::1]:81/", "[2001:db8::1]:81"},
    {"http://user:secret@crl.example/", NULL},
    {"ldap://crl.example/cn=CA", NULL},
    {"file:///a.crl", NULL},
    {"crl.example/a.crl", NULL},
    {"http://crl.example/a\r\nX: y", NULL},
};

TEST_EACH(only_plain_http_urls_are_followed, urls)
{
    g_autofree char *server = http_server(urls[row].url);

    ck_assert_pstr_eq(server, urls[row].server);
}

/* Redirects the first request, answers the second, and returns the heads of both. */
static void *serve_two(void *listener)
{
    static const char *const answers[] = {"HTTP/1.0 302 Found\r\nLocation: /next\r\n\r\n",
                                          "HTTP/1.0 202 Accepted\r\n\r\nlater"};
    GString *heads = g_string_new(NULL);

    for (size_t i = 0; i < G_N_ELEMENTS(answers); i++) {
        int fd = accept(GPOINTER_TO_INT(listener), NULL, NULL);
        char byte;

        while (!g_str_has_suffix(heads->str, "\r\n\r\n") && read(fd, &byte, 1) == 1)
            g_string_append_c(heads, byte);
        g_string_append_c(heads, '|');
        send(fd, answers[i], strlen(answers[i]), MSG_NOSIGNAL);
        close(fd);
    }
    return g_string_free(heads, false);
}

TEST(a_password_does_not_follow_a_redirect)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t len = sizeof(address);
    int listener = socket(AF_INET, SOCK_STREAM, 0);

    ck_assert_int_eq(bind(listener, (struct sockaddr *)&address, len), 0);
    ck_assert_int_eq(listen(listener, 2), 0);
    ck_assert_int_eq(getsockname(listener, (struct sockaddr *)&address, &len), 0);

    GThread *server = g_thread_new("server", serve_two, GINT_TO_POINTER(listener));
    g_autofree char *url = g_strdup_printf("http://127.0.0.1:%u/", ntohs(address.sin_port));
    HttpRequest request = {.url = url,
                           .user = "user",
                           .password = "secret",
                           .allow_private = true,
                           .size_max = 100,
                           .seconds_max = 60,
                           .redirects_max = 1};
    g_auto(HttpResponse) response = {0};

    ASSERT_OK(http_exchange(&request, &response, &error));
    ck_assert_int_eq(response.status, 202);
    ASSERT_SLICE(slice_of_bytes(response.body), SLICE_LITERAL("later"));

    g_autofree char *both = g_thread_join(server);
    g_auto(GStrv) heads = g_strsplit(both, "|", -1);

    ck_assert_ptr_nonnull(strstr(heads[0], "Authorization: Basic dXNlcjpzZWNyZXQ="));
    ck_assert_ptr_null(strstr(heads[1], "Authorization"));
    close(listener);
}

/* Work that lasts until the test opens the gate. */
typedef struct {
    int open;
    int started;
    bool fails;
} Gate;

static void pass_gate(void *input, const int *cancelled, TaskResult *result)
{
    Gate *gate = input;

    g_atomic_int_inc(&gate->started);
    while (!g_atomic_int_get(&gate->open) && !g_atomic_int_get(cancelled))
        g_usleep(1000);
    if (gate->fails) {
        error_set(&result->error, ERROR_SYSTEM, "refused");
        return;
    }
    result->value = g_strdup("done");
    result->free_value = g_free;
}

static void leave(G_GNUC_UNUSED void *input)
{
}

static Tasks *new_tasks(int64_t wait_limit, int64_t lifetime)
{
    return tasks_new(&(TaskLimits){4, 2, 5, 3, wait_limit, lifetime});
}

static void expect(Tasks *tasks, const char *key, const char *server, Gate *gate, int64_t wait,
                   const char *words)
{
    TaskRequest order = {key, server, pass_gate, gate, leave};
    g_autoptr(TaskResult) result = tasks_run(tasks, &order, g_get_monotonic_time() + wait);
    const char *text = result->error != NULL ? result->error->message : result->value;

    ck_assert_msg(strstr(text, words) != NULL, "%s: \"%s\" lacks \"%s\"", key, text, words);
}

static Gate shared_gate;

static void *wait_at_shared_gate(void *tasks)
{
    expect(tasks, "key", "server", &shared_gate, LONG, "done");
    return NULL;
}

TEST(many_waiters_share_one_task)
{
    g_autoptr(Tasks) tasks = new_tasks(LONG, 600);
    GThread *waiters[16];

    for (size_t i = 0; i < G_N_ELEMENTS(waiters); i++)
        waiters[i] = g_thread_new("waiter", wait_at_shared_gate, tasks);
    expect(tasks, "key", "server", &shared_gate, 10000, "not answered yet");
    g_atomic_int_set(&shared_gate.open, 1);
    for (size_t i = 0; i < G_N_ELEMENTS(waiters); i++)
        g_thread_join(waiters[i]);
    ck_assert_int_eq(shared_gate.started, 1);
}

TEST_ROWS(a_failure_is_remembered_for_its_lifetime, 2)
{
    Gate gate = {.open = 1, .fails = true};
    g_autoptr(Tasks) tasks = new_tasks(LONG, row == 0 ? 600 : 0);

    expect(tasks, "key", "server", &gate, LONG, "refused");
    expect(tasks, "key", "server", &gate, LONG, "refused");
    ck_assert_int_eq(gate.started, row == 0 ? 1 : 2);
}

TEST(a_dead_server_fills_only_its_own_share)
{
    Gate dead = {0};
    Gate alive = {.open = 1};
    g_autoptr(Tasks) tasks = new_tasks(LONG, 600);

    expect(tasks, "1", "dead", &dead, 0, "not answered yet");
    expect(tasks, "2", "dead", &dead, 0, "not answered yet");
    expect(tasks, "3", "dead", &dead, 0, "not answered yet");
    expect(tasks, "4", "dead", &dead, 0, "too many");
    expect(tasks, "5", "alive", &alive, LONG, "done");
    ck_assert_int_le(g_atomic_int_get(&dead.started), 2);
    g_atomic_int_set(&dead.open, 1);
    expect(tasks, "3", "dead", &dead, LONG, "done");
}

TEST(nobody_waits_again_for_a_slow_server)
{
    Gate dead = {0};
    Gate quick = {.open = 1};
    g_autoptr(Tasks) tasks = new_tasks(100 * G_TIME_SPAN_MILLISECOND, 600);

    expect(tasks, "1", "slow", &dead, LONG, "not answered yet");
    expect(tasks, "2", "slow", &quick, LONG, "not answered yet");
}

TEST(the_queue_is_bounded_and_freeing_cancels_it)
{
    static const char *const names[] = {"a", "b", "c", "d", "e"};
    Gate dead = {0};
    g_autoptr(Tasks) tasks = new_tasks(LONG, 600);

    for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
        expect(tasks, names[i], names[i], &dead, 0, "not answered yet");
    expect(tasks, "f", "f", &dead, 0, "too many");
}

/* With a lifetime of 0, only being owed keeps the value. */
TEST(a_late_value_is_kept_for_the_next_attempt)
{
    Gate gate = {0};
    g_autoptr(Tasks) tasks = tasks_new(&(TaskLimits){1, 1, 5, 5, LONG, 0});
    Gate next = {.open = 1};

    expect(tasks, "late", "server", &gate, 1000, "not answered yet");
    g_atomic_int_set(&gate.open, 1);
    expect(tasks, "behind it", "server", &next, LONG, "done");
    expect(tasks, "late", "server", &gate, 0, "done");
    ck_assert_int_eq(gate.started, 1);
    expect(tasks, "late", "server", &gate, LONG, "done");
    ck_assert_int_eq(gate.started, 2);
}
