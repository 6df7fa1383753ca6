/* The pages of the daemon's HTTP listeners. */
#include "milter/exporter.h"

#include "milter/daemon_state.h"
#include "milter/http_listener.h"
#include "milter/metrics.h"
#include "pki/ca/repository.h"

#include <microhttpd.h>

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

static HttpPage get_metrics(const char *path)
{
    if (strcmp(path, "/metrics") != 0)
        return (HttpPage){MHD_HTTP_NOT_FOUND, HTTP_LISTENER_TEXT,
                          slice_copy(SLICE_LITERAL("The metrics are at /metrics\n"))};

    g_autoptr(Gateway) gateway = daemon_gateway();
    char *text = metrics_render(gateway->settings);

    return (HttpPage){MHD_HTTP_OK, METRICS_TYPE, g_bytes_new_take(text, strlen(text))};
}

/* The cause of a failure is neither sent nor logged, since anyone may ask. */
static HttpPage get_ca_file(const char *path)
{
    g_autoptr(Gateway) gateway = daemon_gateway();
    g_autoptr(GError) error = NULL;
    HttpPage page = {.status = MHD_HTTP_OK};

    page.body = ca_repository_get(gateway->store, path, &page.content_type, &error);
    if (page.body != NULL)
        return page;
    return (HttpPage){error_is(error, ERROR_NOT_FOUND) ? MHD_HTTP_NOT_FOUND
                                                       : MHD_HTTP_SERVICE_UNAVAILABLE,
                      HTTP_LISTENER_TEXT, NULL};
}

static HttpListener metrics = {.setting = "metrics", .get = get_metrics};
static HttpListener repository = {.setting = "ca_http", .get = get_ca_file, .allows_head = true};

bool exporter_open(const Settings *settings, GError **error)
{
    return http_listener_open(&metrics, settings->metrics, error)
        && http_listener_open(&repository, settings->ca_http, error);
}

bool exporter_start(GError **error)
{
    return http_listener_start(&metrics, error) && http_listener_start(&repository, error);
}

void exporter_stop(void)
{
    http_listener_stop(&metrics);
    http_listener_stop(&repository);
}
