/* The operations GetCACaps, GetCACert and PKIOperation. */
#include "pki/scep/server.h"

#include "net/http.h"
#include "smime/base/file.h"
#include "smime/import/read.h"
#include "smime/x509/validate.h"

#define REPLY_SIZE_MAX ((size_t)1024 * 1024)

/* With a `body`, it is a POST. `message` is escaped already, or NULL. */
static GBytes *operate(const IssuerOptions *options, const char *operation, const char *message,
                       Slice body, GError **error)
{
    const char *base = options->scep.url;
    g_autofree char *url =
        g_strconcat(base, strchr(base, '?') != NULL ? "&" : "?", "operation=", operation,
                    message != NULL ? "&message=" : NULL, message, NULL);
    HttpRequest request = {
        .url = url,
        .content_type = body.len > 0 ? "application/x-pki-message" : NULL,
        .body = body,
        .ca_file = options->scep.ca,
        .allow_private = true,
        .size_max = REPLY_SIZE_MAX,
        .seconds_max = options->timeout,
        .seconds_setting = "issuer_timeout",
    };
    g_autoptr(GError) cause = NULL;
    GBytes *reply = http_download(&request, &cause);

    return reply != NULL ? reply
                         : fail_null(error, ERROR_SYSTEM, "SCEP %s: %s", operation, cause->message);
}

static bool has_capability(GBytes *capabilities, const char *keyword)
{
    for (Slice rest = slice_of_bytes(capabilities); rest.len > 0;) {
        g_autofree char *line = slice_to_string(slice_trim(slice_take_line(&rest)));

        if (g_ascii_strcasecmp(line, keyword) == 0)
            return true;
    }
    return false;
}

/*
 * Section 3.5.2: an error means no capabilities. The answer is not authenticated, so the algorithms
 * never depend on it: section 7.5.
 */
static void read_capabilities(ScepServer *server)
{
    g_autoptr(GBytes) list = operate(server->options, "GetCACaps", NULL, SLICE_NONE, NULL);

    server->takes_post =
        has_capability(list, "POSTPKIOperation") || has_capability(list, "SCEPStandard");
    server->takes_renewal = has_capability(list, "Renewal");
}

static PathPool *load_anchors(const char *path, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) file = file_read(path, &cause);

    if (file == NULL || !import_read(bundle, file, NULL, IMPORT_PUBLIC, &cause))
        return fail_null(error, ERROR_CONFIG, "scep_ca: %s", cause->message);

    PathPool *pool = path_pool_new((PathOptions){REVOCATION_OFF, false});

    for (size_t i = 0; i < bundle->certs->len; i++)
        anchor_list_add(pool->anchors, bundle->certs->pdata[i], NULL);
    return pool;
}

/* Section 2.2. `reason` gets the cause for the first certificate that is left out. */
static bool keep_valid(ScepServer *server, PathPool *anchors, const GPtrArray *certs, char **reason,
                       GError **error)
{
    PathJudge validator = path_pool_judge(anchors);

    for (size_t i = 0; i < certs->len; i++) {
        PathQuery query = {.cert = certs->pdata[i], .certs = certs, .now = timestamp_now()};
        g_autoptr(PathResult) path = validator.judge(validator.context, &query, error);

        if (path == NULL)
            return false;
        if (path->fault == PATH_VALID)
            cert_list_add(server->certs, query.cert);
        else if (*reason == NULL)
            *reason = g_strdup(path->reason);
    }
    return true;
}

/* NDES sends an RA certificate for encryption, one for signing, and its CAs. */
static int rank_as_recipient(const Cert *cert, const GPtrArray *certs)
{
    const PublicKey *key = cert_public_key(cert, NULL);

    if (key == NULL || public_key_type(key) != KEY_RSA)
        return 0;
    for (size_t i = 0; i < certs->len; i++)
        if (certs->pdata[i] != cert && cert_is_issued_by(certs->pdata[i], cert))
            return 1;
    return (cert_key_usage(cert) & KEY_USAGE_KEY_ENCIPHERMENT) != 0 ? 3 : 2;
}

static void choose_recipient(ScepServer *server)
{
    int best = 0;

    for (size_t i = 0; i < server->certs->len; i++) {
        int rank = rank_as_recipient(server->certs->pdata[i], server->certs);

        if (rank > best)
            server->recipient = server->certs->pdata[i];
        best = MAX(best, rank);
    }
}

static bool read_certs(ScepServer *server, GError **error)
{
    g_autoptr(PathPool) anchors = load_anchors(server->options->scep.ca, error);
    g_autoptr(GBytes) reply =
        anchors != NULL ? operate(server->options, "GetCACert", NULL, SLICE_NONE, error) : NULL;
    g_autoptr(Bundle) bundle = bundle_new();
    g_autofree char *reason = NULL;

    if (reply == NULL)
        return false;
    if (!import_read(bundle, reply, NULL, IMPORT_PUBLIC, NULL))
        return fail(error, ERROR_SYSTEM, "SCEP GetCACert: the answer holds no certificate");
    if (!keep_valid(server, anchors, bundle->certs, &reason, error))
        return false;
    choose_recipient(server);
    return server->recipient != NULL
        || fail(error, ERROR_CONFIG, "the SCEP server has no RSA certificate under scep_ca%s%s",
                reason != NULL ? ": " : "", reason != NULL ? reason : "");
}

ScepServer *scep_server_connect(const IssuerOptions *options, GError **error)
{
    g_autoptr(ScepServer) server = g_new0(ScepServer, 1);

    server->options = options;
    server->certs = cert_list_new();
    if (!read_certs(server, error))
        return NULL;
    read_capabilities(server);
    return g_steal_pointer(&server);
}

void scep_server_free(ScepServer *server)
{
    g_ptr_array_unref(server->certs);
    g_free(server);
}

GBytes *scep_server_operate(const ScepServer *server, Slice message, GError **error)
{
    if (server->takes_post)
        return operate(server->options, "PKIOperation", NULL, message, error);

    g_autofree char *base64 = g_base64_encode(message.data, message.len);
    g_autofree char *escaped = g_uri_escape_string(base64, NULL, false);

    return operate(server->options, "PKIOperation", escaped, SLICE_NONE, error);
}
