/*
 * A read-only HTTP listener, with limits on its connections, their idle time and their memory. It
 * runs in one thread of its own, and idle or slow clients delay neither mail nor another client. A
 * host that does not resolve is ERROR_CONFIG. Any other failure, such as a port in use, is
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/error.h"

#define HTTP_LISTENER_TEXT "text/plain; charset=utf-8"

typedef struct {
    unsigned status;
    const char *content_type;
    GBytes *body; /* the listener takes it; NULL for none */
} HttpPage;

/* The owner sets the first three members, and leaves the rest zero. */
typedef struct {
    const char *setting; /* for errors */
    HttpPage (*get)(const char *path);
    bool allows_head;

    bool is_open;
    int fd;
    struct MHD_Daemon *server;
    GQueue clients; /* of MHD_Connection, oldest first; only the server's callbacks use it */
} HttpListener;

/* Binds `endpoint`, which is HOST:PORT, or NULL for no listener. Call before root is dropped. */
bool http_listener_open(HttpListener *listener, const char *endpoint, GError **error);

/* Starts to answer. Call it after the first gateway has been loaded. */
bool http_listener_start(HttpListener *listener, GError **error);

/* Closes the socket and every connection, and joins the thread. It waits for no client. */
void http_listener_stop(HttpListener *listener);
