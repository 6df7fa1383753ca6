/* The account's record holds its URL, or "" while there is only the key. */
#include "pki/acme/account.h"

#include "smime/base/file.h"
#include "smime/base/secret.h"
#include "smime/base/text.h"
#include "smime/x509/address.h"
#include "store/csr_orders.h"
#include "store/vault.h"

#define TERMS_LEN_MAX 200

bool acme_check_options(const AcmeOptions *options, GError **error)
{
    if (options->url == NULL)
        return fail(error, ERROR_CONFIG, "issuer = acme needs acme_url");

    g_autofree char *origin = http_origin(options->url);
    g_autoptr(Address) contact =
        options->contact != NULL ? address_parse(options->contact, NULL) : NULL;

    if (origin == NULL || !g_regex_match_simple("^https://[^/?#@]+(/|$)", options->url, 0, 0))
        return fail(error, ERROR_CONFIG, "acme_url must be an https:// URL without a login");
    if (options->contact != NULL && contact == NULL)
        return fail(error, ERROR_CONFIG, "acme_contact must be one mail address");
    if ((options->eab_id == NULL) != (options->eab_key_file == NULL))
        return fail(error, ERROR_CONFIG, "acme_eab_id and acme_eab_key_file need each other");
    if (options->eab_id != NULL && !g_str_is_ascii(options->eab_id))
        return fail(error, ERROR_CONFIG, "acme_eab_id must be ASCII");
    return options->reinject != NULL
        || fail(error, ERROR_CONFIG, "issuer = acme needs reinject, to answer challenges");
}

static char *record_name(const AcmeSession *session)
{
    g_autofree char *server = digest_fingerprint(slice_of_string(session->options->acme.url));

    return g_strconcat("acme-account/", server, NULL);
}

/* The record is read again, since another node may have been first. */
static bool create_key(Store *store, const char *name, GError **error)
{
    g_autoptr(PrivateKey) key = private_key_generate(JWS_KEY_NAME, error);
    g_autoptr(Store) transaction = key != NULL ? store_begin(store, error) : NULL;
    g_autofree char *url = NULL;

    return transaction != NULL && issuer_records_get(transaction, ACME_NAME, name, &url, error)
        && (url != NULL
            || (vault_put(transaction, name, private_key_stored(key), error)
                && issuer_records_put(transaction, ACME_NAME, name, "", error)
                && store_commit(transaction, error)));
}

static bool load_account(AcmeSession *session, const char *name, GError **error)
{
    g_autofree char *url = NULL;

    if (!issuer_records_get(session->store, ACME_NAME, name, &url, error)
        || (url == NULL && !create_key(session->store, name, error)))
        return false;

    g_autoptr(GBytes) stored = vault_get(session->store, name, error);

    if (url != NULL && *url != '\0')
        session->account = g_steal_pointer(&url);
    session->key = stored != NULL ? private_key_restore(slice_of_bytes(stored), error) : NULL;
    return session->key != NULL;
}

static GBytes *read_mac_key(const char *path, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) line = file_read_password(path, &cause);

    if (line == NULL)
        return fail_null(error, ERROR_CONFIG, "acme_eab_key_file: %s", cause->message);

    g_autoptr(GBytes) text = secret_copy(slice_trim(slice_of_bytes(line)));

    if (g_bytes_get_size(text) == 0 || !base64url_is_valid(g_bytes_get_data(text, NULL), 1))
        return fail_null(error, ERROR_CONFIG,
                         "acme_eab_key_file: the first line of %s is not a key in base64url", path);
    return base64url_decode_wiped(slice_of_bytes(text), error);
}

static bool add_binding(const AcmeSession *session, json_t *request, GError **error)
{
    const AcmeOptions *options = &session->options->acme;
    const json_t *meta = json_object_get(session->directory, "meta");

    if (options->eab_id == NULL)
        return !json_is_true(json_object_get(meta, "externalAccountRequired"))
            || fail(error, ERROR_CONFIG, "the ACME server needs acme_eab_id and acme_eab_key_file");

    g_autoptr(GBytes) mac_key = read_mac_key(options->eab_key_file, error);

    if (mac_key != NULL)
        json_object_set_new(request, "externalAccountBinding",
                            jws_bind_account(session->key, options->eab_id, slice_of_bytes(mac_key),
                                             acme_string(session->directory, "newAccount")));
    return mac_key != NULL;
}

/* Section 7.3: a client should not agree to the terms by default. */
static bool add_terms(const AcmeSession *session, json_t *request, GError **error)
{
    const char *terms = acme_string(json_object_get(session->directory, "meta"), "termsOfService");
    g_autofree char *shown = text_printable(slice_of_string(terms), TERMS_LEN_MAX);

    if (session->options->acme.accept_terms)
        json_object_set_new(request, "termsOfServiceAgreed", json_true());
    return session->options->acme.accept_terms || *terms == '\0'
        || fail(error, ERROR_CONFIG, "read the CA's terms at %s, and set acme_accept_terms = yes",
                shown);
}

/* A server that knows the key answers with its account, so this may be repeated. */
static bool register_account(AcmeSession *session, const char *name, GError **error)
{
    const char *contact = session->options->acme.contact;
    g_autoptr(json_t) request =
        contact != NULL ? json_pack("{s[s+]}", "contact", "mailto:", contact) : json_object();
    g_autoptr(GError) cause = NULL;

    if (!add_terms(session, request, error) || !add_binding(session, request, error))
        return false;
    if (acme_post(session, acme_string(session->directory, "newAccount"), request, &cause))
        session->account = acme_created_url(session, &cause);
    if (error_is(cause, ERROR_UNTRUSTED))
        return fail(error, ERROR_CONFIG, "cannot register an account: %s", cause->message);
    return session->account != NULL
        ? issuer_records_put(session->store, ACME_NAME, name, session->account, error)
        : error_pass(error, &cause);
}

bool acme_account_open(AcmeSession *session, Store *store, const IssuerOptions *options,
                       GError **error)
{
    if (!acme_session_begin(session, store, options, error))
        return false;

    g_autofree char *name = record_name(session);

    return load_account(session, name, error)
        && (session->account != NULL || register_account(session, name, error));
}

bool acme_account_forget(const AcmeSession *session, GError **error)
{
    g_autofree char *name = record_name(session);

    return issuer_records_put(session->store, ACME_NAME, name, "", error);
}
