/*
 * Reads the response to /serverkeygen, RFC 7030 section 4.4.2. Each part is recognised by its
 * content, since servers differ in how they label them.
 */
#include "pki/est/keygen.h"

#include "pki/est/gateway_identity.h"
#include "smime/base/file.h"
#include "smime/import/read.h"
#include "smime/mime/cms_file.h"
#include "smime/mime/multipart.h"

#define PARTS_MAX 8

typedef struct {
    Store *store;
    const KeygenPolicy *policy;
    Bundle *bundle;
    PackageResult *result;
} KeygenReader;

static void add_certs(Bundle *bundle, GBytes *der)
{
    g_autoptr(CmsSigned) data = est_read_signed(der, NULL);

    for (size_t i = 0; data != NULL && i < cms_signed_certs(data)->len; i++)
        bundle_add_cert(bundle, cms_signed_certs(data)->pdata[i]);
}

static bool read_package(const KeygenReader *reader, GBytes *der, GError **error)
{
    PackageResult *result = reader->result;

    if (result->lines != NULL)
        return fail(error, ERROR_MALFORMED, "there are two key packages");
    if (!est_apply_package(reader->store, reader->policy->options, PACKAGE_ASYMMETRIC_KEYS, der,
                           reader->policy->dry_run, result, error))
        return false;
    if (result->refusal != NULL)
        return fail(error, ERROR_UNTRUSTED, "%s", result->refusal);
    if (reader->policy->must_be_encrypted && !result->was_encrypted)
        return fail(error, ERROR_UNTRUSTED,
                    "the key is not encrypted, though the request asked for that");
    for (size_t i = 0; i < result->keys->len; i++)
        bundle_add_key(reader->bundle, result->keys->pdata[i]);
    return true;
}

static bool read_unsigned(const KeygenReader *reader, GBytes *der, GError **error)
{
    const char *path = reader->policy->options->pkcs12_password_file;
    g_autoptr(GError) cause = NULL;

    if (reader->policy->unsigned_refusal != NULL)
        return fail(error, ERROR_UNTRUSTED, "the key is not signed, and %s",
                    reader->policy->unsigned_refusal);

    g_autoptr(GBytes) password = path != NULL ? file_read_password(path, &cause) : NULL;

    if (cause == NULL && import_read(reader->bundle, der, password, IMPORT_ALL, &cause))
        return true;
    if (error_is(cause, ERROR_PASSWORD) || (path != NULL && password == NULL))
        return fail(error, ERROR_CONFIG, "est_pkcs12_password_file: %s", cause->message);
    return error_pass(error, &cause);
}

static bool read_part(const KeygenReader *reader, GBytes *body, GError **error)
{
    g_autoptr(GBytes) der = est_decode(body, error);
    g_auto(CmsFile) file = {0};

    if (der == NULL)
        return false;
    if (!cms_content_read(der, &file.content, NULL))
        return read_unsigned(reader, der, error);
    add_certs(reader->bundle, der);
    return cms_file_is_certs_only(&file) || read_package(reader, der, error);
}

static bool read_parts(const KeygenReader *reader, const HttpResponse *response, GError **error)
{
    g_autofree char *field = g_strconcat("Content-Type: ", response->content_type, NULL);
    Slice text = slice_of_string(field);
    g_autoptr(Header) parsed = header_parse(&text, error);

    if (parsed == NULL)
        return false;

    g_autoptr(ContentType) type = content_type_of(parsed);

    if (!content_type_is(type, "multipart/"))
        return read_part(reader, response->body, error);

    g_autoptr(Multipart) multipart = multipart_split(slice_of_bytes(response->body), type, error);

    if (multipart == NULL)
        return false;
    if (multipart->count > PARTS_MAX)
        return fail(error, ERROR_LIMIT, "there are more than %d parts", PARTS_MAX);
    for (size_t i = 0; i < multipart->count; i++) {
        g_autoptr(GBytes) part = slice_share(multipart->parts[i], response->body);
        g_autoptr(Entity) entity = entity_parse(part, error);
        g_autoptr(GBytes) body = entity != NULL ? body_flatten(entity->body, error) : NULL;

        if (body == NULL || !read_part(reader, body, error))
            return false;
    }
    return true;
}

Identity *keygen_read(Store *store, const KeygenPolicy *policy, const HttpResponse *response,
                      PackageResult *result, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();

    if (!read_parts(&(KeygenReader){store, policy, bundle, result}, response, error))
        return NULL;
    if (bundle->keys->len != 1)
        return fail_null(error, ERROR_MALFORMED, "there are %u private keys instead of one",
                         bundle->keys->len);
    return cacerts_accept(policy->authority, bundle->keys->pdata[0], bundle->certs, error);
}
