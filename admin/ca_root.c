/* Making an offline root with an issuing CA, and renewing that CA. */
#include "admin/ca_root.h"

#include "pki/ca/extensions.h"
#include "smime/base/file.h"
#include "smime/import/pkcs12.h"
#include "smime/x509/issue.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define ISSUING_DAYS_MAX 3650
#define CA_KEY_USAGE     (KEY_USAGE_CERT_SIGN | KEY_USAGE_CRL_SIGN)

static bool sync_folder_of(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool ok = fd >= 0 && (fsync(fd) == 0 || errno == EINVAL);

    if (fd >= 0)
        close(fd);
    return ok;
}

bool ca_create_secret_file(const char *path, Slice content, GError **error)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

    if (fd < 0 && errno == EEXIST)
        return fail(error, ERROR_USAGE, "%s exists, and is never overwritten", path);
    if (fd < 0)
        return fail(error, ERROR_SYSTEM, "cannot write %s: %s", path, g_strerror(errno));

    g_autoptr(GBytes) borrowed = g_bytes_new_static(content.data, content.len);
    g_autoptr(Body) body = body_of_bytes(borrowed);
    bool ok = body_write(body, file_sink(fd), error)
        && ((fsync(fd) == 0 && sync_folder_of(path))
            || fail(error, ERROR_SYSTEM, "%s", g_strerror(errno)));

    close(fd);
    if (!ok) {
        unlink(path);
        g_prefix_error(error, "cannot write %s: ", path);
    }
    return ok;
}

static PrivateKey *generate_key(const CaInitOptions *options, GError **error)
{
    return private_key_generate(options->key_name != NULL ? options->key_name : CA_DEFAULT_KEY,
                                error);
}

static Identity *make_root(const Settings *settings, const CaInitOptions *options, GError **error)
{
    g_autoptr(PrivateKey) key = generate_key(options, error);

    if (key == NULL)
        return NULL;

    g_autofree char *name = options->name != NULL ? g_strconcat(options->name, " root", NULL)
                                                  : ca_default_name(settings, "mail root", key);
    g_autoptr(GBytes) subject = profile_name(name);
    g_autoptr(GBytes) extensions = ca_root_extensions();
    Timestamp now = timestamp_now();
    CertTemplate wanted = {
        .profile = {slice_of_bytes(subject), NULL, CA_KEY_USAGE, slice_of_bytes(extensions)},
        .key = private_key_public(key),
        .not_before = now - CA_BACKDATED_SECONDS,
        .not_after = now + options->days * SECONDS_PER_DAY,
    };
    g_autoptr(Cert) cert = issue_cert(&wanted, NULL, key, error);

    return cert != NULL ? identity_new(key, cert, NULL, error) : NULL;
}

/* The issuing CA, with the root as its chain. */
static Identity *certify(const Settings *settings, const CaInitOptions *options,
                         const Identity *root, Slice subject, const PrivateKey *key, GError **error)
{
    g_autofree char *id = slice_to_hex(cert_key_id(root->cert));
    g_autofree char *crl_url =
        local_ca_expand(&(LocalCa){.id = id, .offline = true}, settings->issuer.crl_url);
    g_autoptr(GBytes) extensions = ca_issuing_extensions((const char *const *)settings->domains);
    Timestamp now = timestamp_now();
    CertTemplate wanted = {
        .profile = {subject, NULL, CA_KEY_USAGE | KEY_USAGE_DIGITAL_SIGNATURE,
                    slice_of_bytes(extensions)},
        .key = private_key_public(key),
        .not_before = now - CA_BACKDATED_SECONDS,
        .not_after = now + MIN(options->days, ISSUING_DAYS_MAX) * SECONDS_PER_DAY,
        .crl_url = crl_url,
    };
    g_autoptr(Cert) cert = issue_cert(&wanted, root->cert, root->key, error);
    g_autoptr(GPtrArray) chain = cert_list_new();

    cert_list_add(chain, root->cert);
    return cert != NULL ? identity_new(key, cert, chain, error) : NULL;
}

/* The root signs nothing until the next renewal, so its CRL must last as long as the issuing CA. */
static bool install(const Gateway *gateway, const CaInitOptions *options, const Identity *root,
                    const Identity *ca, Reporter reporter, GError **error)
{
    g_autoptr(GArray) none = g_array_new(false, false, sizeof(CrlEntry));
    Timestamp now = timestamp_now();
    CrlTemplate wanted = {none, now, now, cert_not_after(ca->cert)};
    g_autoptr(Crl) crl = issue_crl(&wanted, root->cert, root->key, error);

    return crl != NULL && local_ca_install(gateway->store, ca, crl, options->replace, error)
        && ca_announce(gateway, ca->cert, reporter, error);
}

static bool write_root(const Identity *root, const char *path, Slice password, GError **error)
{
    g_autoptr(GPtrArray) identities = identity_list_new();

    g_ptr_array_add(identities, identity_ref(root));

    g_autoptr(GBytes) content = pkcs12_write(identities, password, error);

    return content != NULL && ca_create_secret_file(path, slice_of_bytes(content), error);
}

static bool check_may_create(const Gateway *gateway, const CaInitOptions *options, GError **error)
{
    g_autoptr(GPtrArray) known = local_ca_list(gateway->store, error);

    return known != NULL && ca_init_check_options(options, error)
        && ca_check_domains(gateway->settings, error)
        && (known->len == 0 || options->replace || local_ca_fail_exists(known->pdata[0], error));
}

bool ca_init_intermediate(const Gateway *gateway, const CaInitOptions *options, const char *path,
                          Slice password, Reporter reporter, GError **error)
{
    const Settings *settings = gateway->settings;
    g_autoptr(Identity) root =
        check_may_create(gateway, options, error) ? make_root(settings, options, error) : NULL;
    g_autoptr(PrivateKey) key = root != NULL ? generate_key(options, error) : NULL;

    if (key == NULL)
        return false;

    g_autofree char *usual = ca_default_name(settings, "mail CA", key);
    g_autoptr(GBytes) subject = profile_name(options->name != NULL ? options->name : usual);
    g_autoptr(Identity) ca = certify(settings, options, root, slice_of_bytes(subject), key, error);

    if (ca == NULL || !write_root(root, path, password, error))
        return false;
    report_result(reporter, "the only copy of the root's key is in %s", path);
    return install(gateway, options, root, ca, reporter, error);
}

static Identity *find_root(const LocalCa *ca, const Bundle *bundle, GError **error)
{
    if (ca->root_id == NULL)
        return fail_null(error, ERROR_USAGE, "the CA \"%s\" has no offline root; run \"%s\"",
                         cert_subject_label(ca->cert), local_ca_renew_command(ca));

    const Cert *cert = ca->chain->pdata[0];
    const PrivateKey *key = bundle_find_key(bundle, cert);

    if (key == NULL)
        return fail_null(error, ERROR_NO_KEY, "the file lacks the key of the root \"%s\"",
                         cert_subject_label(cert));
    if (!cert_is_current(cert, timestamp_now()))
        return fail_null(error, ERROR_CONFIG, "the root has expired; --replace sets up another");
    return identity_new(key, cert, NULL, error);
}

bool ca_renew_intermediate(const Gateway *gateway, const CaInitOptions *options,
                           const Bundle *bundle, Reporter reporter, GError **error)
{
    if (!ca_init_check_options(options, error) || !ca_check_domains(gateway->settings, error))
        return false;

    g_autoptr(LocalCa) old = local_ca_current(gateway->store, error);
    g_autoptr(Identity) root = old != NULL ? find_root(old, bundle, error) : NULL;
    g_autoptr(PrivateKey) key = root != NULL ? local_ca_key(gateway->store, old, error) : NULL;
    g_autoptr(Identity) ca = key != NULL
        ? certify(gateway->settings, options, root, cert_subject(old->cert), key, error)
        : NULL;

    return ca != NULL && install(gateway, options, root, ca, reporter, error);
}
