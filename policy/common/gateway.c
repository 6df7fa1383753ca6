/* Loading the policy table and the maps, and opening the store and the PKI modules. */
#include "policy/common/gateway.h"

#include "policy/settings/allow_list.h"
#include "smime/base/file.h"
#include "smime/import/read.h"
#include "store/vault.h"

/*
 * The administrator chose this certificate, so its path is not validated and it may have expired.
 */
static Cert *load_archive(const char *path, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) file = file_read(path, &cause);

    if (file == NULL || !import_read(bundle, file, NULL, IMPORT_PUBLIC, &cause))
        return fail_null(error, ERROR_CONFIG, "archive_certificate: %s", cause->message);
    for (size_t i = 0; i < bundle->certs->len; i++) {
        const Cert *cert = bundle->certs->pdata[i];
        const PublicKey *key = cert_public_key(cert, NULL);

        if (key != NULL && !public_key_is_weak(key) && cert_allows(cert, PURPOSE_ENCRYPT_MAIL))
            return cert_ref(cert);
    }
    return fail_null(error, ERROR_CONFIG,
                     "archive_certificate: %s has no certificate to encrypt mail to", path);
}

static bool load_enroller(Gateway *gateway, GError **error)
{
    const Settings *settings = gateway->settings;
    const char *path = settings->issuer.allow_list;

    if (path != NULL
        && (gateway->allow_list = allow_list_load(path, settings->warnings, error)) == NULL)
        return false;

    EnrollerConfig config = {&settings->issuer, settings->domains, trust_validator(gateway->trust),
                             gateway->allow_list, &settings->lookup};

    gateway->enroller = enroller_new(gateway->store, &config, error);
    return gateway->enroller != NULL;
}

static bool load_parts(Gateway *gateway, GError **error)
{
    const Settings *settings = gateway->settings;

    return (gateway->table = table_load(settings, error)) != NULL
        && (gateway->logins = logins_load(settings->sender_logins, settings->warnings, error))
        != NULL
        && (gateway->aliases = aliases_load(settings->key_aliases, settings->warnings, error))
        != NULL
        && (gateway->store = store_open(settings->store, settings->store_key, error)) != NULL
        && (gateway->site_secret = vault_site_secret(gateway->store, error)) != NULL
        && (gateway->trust = trust_new(gateway->store, &settings->trust, error)) != NULL
        && (gateway->lookup = lookup_new(gateway->store, &settings->lookup, error)) != NULL
        && (!hosted_uses_secret(&settings->hosted)
            || (gateway->hosted_secret = hosted_read_secret(settings->hosted.secret_file, error))
                != NULL)
        && load_enroller(gateway, error)
        && (settings->archive_certificate == NULL
            || (gateway->archive = load_archive(settings->archive_certificate, error)) != NULL);
}

Gateway *gateway_new(Settings *settings, GError **error)
{
    g_autoptr(Gateway) gateway = g_atomic_rc_box_new0(Gateway);

    gateway->settings = settings;
    return load_parts(gateway, error) ? g_steal_pointer(&gateway) : NULL;
}

Gateway *gateway_ref(const Gateway *gateway)
{
    return g_atomic_rc_box_acquire((Gateway *)gateway);
}

static void gateway_clear(void *pointer)
{
    Gateway *gateway = pointer;

    cert_unref(gateway->archive);
    g_bytes_unref(gateway->hosted_secret);
    g_bytes_unref(gateway->site_secret);
    enroller_free(gateway->enroller);
    g_clear_pointer(&gateway->allow_list, g_hash_table_unref);
    lookup_free(gateway->lookup);
    trust_free(gateway->trust);
    store_unref(gateway->store);
    aliases_free(gateway->aliases);
    logins_free(gateway->logins);
    table_free(gateway->table);
    settings_free(gateway->settings);
}

void gateway_unref(Gateway *gateway)
{
    if (gateway != NULL)
        g_atomic_rc_box_release_full(gateway, gateway_clear);
}

bool gateway_can_split(const Gateway *gateway, const Envelope *envelope)
{
    const Settings *settings = gateway->settings;
    bool has_listener = settings->reinject != NULL
        || (envelope->stage == STAGE_ENTRY && settings->entry_reinject != NULL);

    return envelope->splitting == SPLIT_ALWAYS
        || (envelope->splitting == SPLIT_IF_REINJECT && has_listener);
}
