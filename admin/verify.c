/* The verdict on a saved message, and its JSON. */
#include "admin/verify.h"

#include "policy/common/keyring.h"
#include "smime/mime/mailboxes.h"

static const char *const revocation_names[] = {
    [STATUS_UNCHECKED] = "unchecked",
    [STATUS_GOOD] = "good",
    [STATUS_UNKNOWN] = "unknown",
    [STATUS_REVOKED] = "revoked",
};

static json_t *chain_to_json(const PathResult *path)
{
    json_t *chain = json_array();

    for (size_t i = 0; path != NULL && i < path->chain->len; i++) {
        json_t *record = cert_to_json(path->chain->pdata[i]);
        bool faulty = path->fault != PATH_VALID && i == path->faulty_index;

        json_object_set_new(record, "fault",
                            text_to_json(faulty ? path_fault_name(path->fault) : NULL));
        json_array_append_new(chain, record);
    }
    return chain;
}

static void set_text(json_t *report, const char *name, const char *text)
{
    json_object_set_new(report, name, text_to_json(text));
}

static void add_signature(json_t *report, const CmsSignature *signature)
{
    const PathResult *path = signature->path;
    bool faulty = path != NULL && path->fault != PATH_VALID;

    json_object_set_new(report, "certificate",
                        signature->cert != NULL ? cert_to_json(signature->cert) : json_null());
    set_text(report, "digest",
             signature->algorithm.digest != NULL ? signature->algorithm.digest->name : NULL);
    json_object_set_new(report, "signing_time",
                        signature->signing_time != 0 ? time_to_json(signature->signing_time)
                                                     : json_null());
    set_text(report, "fault", faulty ? path_fault_name(path->fault) : NULL);
    set_text(report, "revocation", path != NULL ? revocation_names[path->revocation] : NULL);
    set_text(report, "revocation_note", path != NULL ? path->revocation_note : NULL);
    json_object_set_new(report, "chain", chain_to_json(path));
}

json_t *verdict_to_json(const Verdict *verdict)
{
    const Address *signer = verdict_identifier(verdict);
    const CipherAlg *cipher = verdict_cipher(verdict);
    json_t *report = json_object();

    set_text(report, "result", result_name(verdict->result));
    set_text(report, "reason", verdict->reason);
    set_text(report, "signer", signer != NULL ? address_text(signer) : NULL);
    set_text(report, "part", verdict->part);
    json_object_set_new(report, "encrypted", json_boolean(verdict->unwrapped->encrypted));
    set_text(report, "cipher", cipher != NULL ? cipher->name : NULL);
    add_signature(report, verdict->signature != NULL ? verdict->signature : &(CmsSignature){0});
    return report;
}

Verdict *verify_message(const Gateway *gateway, const Entity *message, Timestamp now,
                        bool any_sender, GError **error)
{
    static const char *const fields[] = {"To",  "Cc", "Bcc", "Delivered-To", "X-Original-To",
                                         "From"};
    g_autoptr(GPtrArray) recipients = address_list_new();
    g_autoptr(Address) author = mailboxes_author(message->header, NULL);
    g_autoptr(Keyring) keyring = keyring_new(gateway, author);

    for (size_t i = 0; i < G_N_ELEMENTS(fields); i++)
        mailboxes_collect(message->header, fields[i], recipients);

    const Rule *rule = table_match(gateway->table, DIRECTION_IN, author,
                                   recipients->len > 0 ? recipients->pdata[0] : NULL);
    VerdictOptions options =
        inbound_verdict_options(gateway, rule_allows_legacy(rule, gateway->settings->trust.legacy));

    for (size_t i = 0; i < recipients->len; i++)
        keyring_add_recipient(keyring, recipients->pdata[i], options.legacy);
    options.decrypter = keyring_decrypter(keyring, CMS_LAYERS_MAX);
    options.now = now;
    options.any_sender = any_sender;

    Verdict *verdict = inbound_reach_verdict(message, &options, error);

    if (verdict != NULL && verdict->unwrapped->sealed && keyring_failure(keyring) != NULL)
        verdict_set(verdict, verdict->result, "%s (%s)", verdict->reason, keyring_failure(keyring));
    return verdict;
}
