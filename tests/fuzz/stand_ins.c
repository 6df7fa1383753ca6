/* Each function takes the place of a library's that would use the network. */
#define CURL_DISABLE_TYPECHECK

#include "tests/fuzz/stand_ins.h"

#include <curl/curl.h>
#include <fcntl.h>
#include <libpq-fe.h>
#include <netdb.h>
#include <unbound.h>

Slice stand_in_reply;
GString *stand_in_sent;

int ub_resolve_async(G_GNUC_UNUSED struct ub_ctx *ctx, G_GNUC_UNUSED const char *name,
                     G_GNUC_UNUSED int rrtype, G_GNUC_UNUSED int rrclass, void *mydata,
                     ub_callback_type callback, G_GNUC_UNUSED int *async_id)
{
    static char *records[2];
    static int len;
    static struct ub_result result = {.data = records, .len = &len, .havedata = 1, .secure = 1};

    records[0] = (char *)stand_in_reply.data;
    len = (int)stand_in_reply.len;
    callback(mydata, 0, &result);
    return 0;
}

void ub_resolve_free(G_GNUC_UNUSED struct ub_result *result)
{
}

CURLcode curl_easy_perform(G_GNUC_UNUSED CURL *curl)
{
    return CURLE_OK;
}

/* The socket is a file, which is always ready. */
CURLcode(curl_easy_getinfo)(G_GNUC_UNUSED CURL *curl, CURLINFO info, ...)
{
    static int fd = -1;
    va_list arguments;

    g_assert_true(info == CURLINFO_ACTIVESOCKET);
    if (fd < 0)
        fd = open("/dev/null", O_RDWR);
    va_start(arguments, info);
    *va_arg(arguments, curl_socket_t *) = fd;
    va_end(arguments);
    return CURLE_OK;
}

CURLcode curl_easy_send(G_GNUC_UNUSED CURL *curl, const void *buffer, size_t buflen, size_t *n)
{
    g_string_append_len(stand_in_sent, buffer, (gssize)buflen);
    *n = buflen;
    return CURLE_OK;
}

CURLcode curl_easy_recv(G_GNUC_UNUSED CURL *curl, void *buffer, size_t buflen, size_t *n)
{
    Slice rest = stand_in_reply;
    Slice piece = slice_head(slice_take_line(&rest), buflen);

    if (piece.len > 0)
        memcpy(buffer, piece.data, piece.len);
    *n = piece.len;
    stand_in_reply = slice_skip(stand_in_reply, piece.len);
    return CURLE_OK;
}

PGconn *PQconnectdbParams(G_GNUC_UNUSED const char *const *keywords,
                          G_GNUC_UNUSED const char *const *values, G_GNUC_UNUSED int expand_dbname)
{
    return NULL;
}

struct servent *getservbyname(const char *name, G_GNUC_UNUSED const char *proto)
{
    static struct servent smtp;

    smtp.s_port = g_htons(25);
    return strcmp(name, "smtp") == 0 ? &smtp : NULL;
}
