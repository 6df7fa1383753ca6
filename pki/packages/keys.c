/* Key packages: symmetric keys become shared keys for mail. RFC 6031, RFC 5958 and RFC 7191. */
#include "pki/packages/context.h"
#include "pki/packages/partner.h"
#include "smime/base/secret.h"
#include "smime/crypto/keywrap.h"
#include "smime/packages/asymmetric.h"
#include "store/secrets.h"

#define OID_NIST_AES "2.16.840.1.101.3.4.1."

/* The algorithm is free text: a name, a URI or an OID. */
static bool is_for_aes(const SymmetricKey *key)
{
    g_autofree char *text = slice_to_string(symmetric_key_text(key, PSKC_ALGORITHM));
    g_autofree char *lower = g_ascii_strdown(text, -1);

    return *lower == '\0' || strstr(lower, "aes") != NULL || strstr(lower, OID_NIST_AES) != NULL;
}

/* The store cannot keep a key from decrypting, count its uses, or ask for a PIN. */
static bool check_policy(PackageContext *context, const SymmetricKey *key, const char *partner,
                         GError **error)
{
    bool decrypts = symmetric_key_allows(key, "Unwrap")
        || (strcmp(partner, PACKAGE_KEY_PARTNER) == 0 && symmetric_key_allows(key, "Decrypt"));
    const char *reason = NULL;

    if (!is_for_aes(key))
        reason = "its algorithm is not AES";
    else if (!decrypts)
        reason = "its usages lack Unwrap";
    else if (key->attributes[PSKC_TRANSACTIONS].len > 0 || key->attributes[PSKC_PIN_POLICY].len > 0)
        reason = "Sealwax cannot enforce a number of transactions or a PIN policy";
    if (reason != NULL)
        return refuse(context, CODE_UNSUPPORTED_KEY_PACKAGE, error, "%s", reason);
    return key->attributes[PSKC_DEVICE_BINDING].len == 0
        || slice_equal(symmetric_key_text(key, PSKC_DEVICE_BINDING),
                       slice_of_string(context->options->uri))
        || refuse(context, CODE_INCORRECT_TARGET, error,
                  "it is bound to another device than est_module_uri");
}

static void report(PackageContext *context, const char *verb, Slice id, const SecretRecord *record)
{
    g_autofree char *name = slice_to_string(id);
    g_autoptr(GString) more = g_string_new(NULL);

    if (*record->holder != '\0')
        g_string_append_printf(more, ", held by %s", record->holder);
    if (record->not_before > 0)
        g_string_append_printf(more, ", from %s", timestamp_date(record->not_before).text);
    if (record->not_after == 0)
        g_string_append(more, ", only to decrypt");
    else if (record->not_after != TIMESTAMP_NEVER)
        g_string_append_printf(more, ", until %s", timestamp_date(record->not_after).text);
    package_report(context, "%s the shared key \"%s\" for %s%s", verb, name, record->partner,
                   more->str);
}

static bool write_key(PackageContext *context, const char *verb, Slice id, Slice value,
                      const SecretRecord *record, GError **error)
{
    g_autoptr(CmsSecret) secret = cms_secret_new(SECRET_KEY, value, id);
    g_autofree char *name = secrets_add(context->store, secret, record, error);

    report(context, verb, id, record);
    return name != NULL;
}

/* An identifier stands for one key, section 3.2.1: only the dates may change. */
static bool update_key(PackageContext *context, const SymmetricKey *key, const SecretRecord *old,
                       const SecretRecord *record, GError **error)
{
    g_autoptr(GBytes) value = secrets_value(context->store, old->name, error);
    Slice id = slice_of_bytes(old->key_id);

    if (value == NULL)
        return false;
    if (key->value.len > 0 && !secret_equal(key->value, slice_of_bytes(value)))
        return refuse(context, CODE_BAD_KEY_PACKAGE, error,
                      "the secret %s has that identifier and another value", old->name);
    if (strcmp(old->origin, ORIGIN_EST) == 0
        && (old->not_before != record->not_before || old->not_after != record->not_after))
        return write_key(context, "change the dates of", id, slice_of_bytes(value), record, error);
    report(context, "keep", id, old);
    return true;
}

static bool store_key(PackageContext *context, const SymmetricKey *key, const KeyParties *parties,
                      GError **error)
{
    Slice id = symmetric_key_text(key, PSKC_KEY_ID);
    char origin[] = ORIGIN_EST;
    SecretRecord record = {
        .partner = parties->partner,
        .holder = parties->holder,
        .origin = origin,
        .not_before = key->not_before,
        .not_after = symmetric_key_allows(key, "KeyWrap") ? key->not_after : 0,
    };
    g_autoptr(GPtrArray) same = secrets_list_same(context->store, id, &record, error);

    if (same == NULL)
        return false;
    if (same->len > 0)
        return update_key(context, key, same->pdata[0], &record, error);
    if (keywrap_aes(key->value.len) == NULL)
        return refuse(context, CODE_BAD_KEY_PACKAGE, error, "it has %zu bytes, not 16, 24 or 32",
                      key->value.len);
    return write_key(context, "add", id, key->value, &record, error);
}

static bool apply_key(PackageContext *context, const SymmetricKey *key, GError **error)
{
    g_auto(KeyParties) parties = {0};
    Slice id = symmetric_key_text(key, PSKC_KEY_ID);

    if (id.len == 0 || id.len > CMS_KEY_ID_MAX)
        return refuse(context, CODE_BAD_ATTRIBUTES, error,
                      "it needs an identifier of 1 to %d bytes", CMS_KEY_ID_MAX);
    if (!key_parties_find(key, context->options->key_partners, context->package->domains, &parties,
                          error))
        return false;
    if (parties.partner == NULL)
        return refuse(
            context, CODE_BAD_ATTRIBUTES, error,
            "it matches no partner; add \"%.*s=PARTNER\" to est_key_partners and sync again",
            (int)id.len, (const char *)id.data);
    return check_policy(context, key, parties.partner, error)
        && store_key(context, key, &parties, error);
}

/* As a pkgID, the one form that every parser of receipts knows: RFC 7191 section 4. */
static GBytes *identify_by_key(const SymmetricKey *key)
{
    g_autoptr(DerWriter) out = der_new();

    der_add_value(out, BER_OCTET_STRING, symmetric_key_text(key, PSKC_KEY_ID));
    return der_finish(out);
}

/* Of those to whom a receipt may go, the signer is the one whose certificate has been validated. */
static void choose_receipt_recipient(PackageContext *context, const ReceiptRequest *request)
{
    const Cert *cert = context->signer.signature != NULL ? context->signer.signature->cert : NULL;

    if (cert != NULL && receipt_names_have(request->to, cert_subject(cert))
        && (cert_key_usage(cert) & KEY_USAGE_ENCRYPTING) != 0
        && public_key_type(cert_public_key(cert, NULL)) <= KEY_EC)
        context->encrypt_answer_to = cert;
    else
        package_report(
            context, "leave the receipt unencrypted, since its recipient's certificate is missing");
}

/* `other_id` serves if the sender gave the package no identifier, and may be NULL. */
static bool answer(PackageContext *context, GBytes *other_id, GError **error)
{
    ReceiptRequest request = {.package_id = slice_of_bytes(other_id)};
    Slice name = package_own_name(context);

    if (!receipt_request_read(&context->receipt_attributes, &request, error))
        return package_set_code(context, CODE_BAD_SIGNED_ATTRIBUTES);
    if (request.package_id.len == 0
        || (request.from.len > 0 && (name.len == 0 || !receipt_names_have(request.from, name))))
        return true;
    if (request.encrypt)
        choose_receipt_recipient(context, &request);
    package_set_answer(context, OID_KEY_PACKAGE_RECEIPT, receipt_write(request.package_id, name));
    return true;
}

bool symmetric_keys_apply(PackageContext *context, GError **error)
{
    if (!package_unwrap(context, OID_SYMMETRIC_KEY_PACKAGE, error))
        return false;

    g_autoptr(GArray) keys = symmetric_package_read(context->opened.content.bytes, error);

    if (keys == NULL)
        return package_set_code(context, CODE_BAD_KEY_PACKAGE);
    for (size_t i = 0; i < keys->len; i++) {
        const SymmetricKey *key = &g_array_index(keys, SymmetricKey, i);
        g_autofree char *id =
            slice_to_string(slice_head(symmetric_key_text(key, PSKC_KEY_ID), CMS_KEY_ID_MAX));

        if (!apply_key(context, key, error)) {
            g_prefix_error(error, "key %zu of %u, \"%s\": ", i + 1, keys->len, id);
            return false;
        }
    }

    g_autoptr(GBytes) first = identify_by_key(&g_array_index(keys, SymmetricKey, 0));

    return answer(context, first, error);
}

bool asymmetric_keys_apply(PackageContext *context, GError **error)
{
    if (!package_unwrap(context, OID_ASYMMETRIC_KEY_PACKAGE, error))
        return false;
    context->result->keys = asymmetric_package_read(context->opened.content.bytes, error);
    return context->result->keys != NULL ? answer(context, NULL, error)
                                         : package_set_code(context, CODE_BAD_KEY_PACKAGE);
}

void keys_answer_refusal(PackageContext *context)
{
    ReceiptRequest request = {0};

    receipt_request_read(&context->receipt_attributes, &request, NULL);
    package_set_answer(
        context, OID_KEY_PACKAGE_ERROR,
        receipt_write_error(request.package_id, package_own_name(context), context->code));
}
