/* sealwax verify: the verdict on a saved message. It changes and learns nothing. */
#include "cli/commands.h"
#include "cli/listing.h"
#include "policy/common/keyring.h"
#include "policy/inbound/inbound.h"
#include "smime/base/file.h"
#include "smime/mime/mailboxes.h"
#include "smime/x509/personal.h"

#include <stdio.h>

static const char *const revocation_names[] = {
    [STATUS_UNCHECKED] = "unchecked",
    [STATUS_GOOD] = "good",
    [STATUS_UNKNOWN] = "unknown",
    [STATUS_REVOKED] = "revoked",
};

static json_t *describe_chain(const PathResult *path)
{
    json_t *chain = json_array();

    for (size_t i = 0; path != NULL && i < path->chain->len; i++) {
        json_t *record = listing_cert(path->chain->pdata[i]);
        bool faulty = path->fault != PATH_VALID && i == path->faulty_index;

        json_object_set_new(record, "fault",
                            listing_text(faulty ? path_fault_name(path->fault) : NULL));
        json_array_append_new(chain, record);
    }
    return chain;
}

static void set_text(json_t *report, const char *name, const char *text)
{
    json_object_set_new(report, name, listing_text(text));
}

static void describe_signature(json_t *report, const CmsSignature *signature)
{
    const PathResult *path = signature->path;
    bool faulty = path != NULL && path->fault != PATH_VALID;

    json_object_set_new(report, "certificate",
                        signature->cert != NULL ? listing_cert(signature->cert) : json_null());
    set_text(report, "digest",
             signature->algorithm.digest != NULL ? signature->algorithm.digest->name : NULL);
    json_object_set_new(report, "signing_time",
                        signature->signing_time != 0 ? listing_time(signature->signing_time)
                                                     : json_null());
    set_text(report, "fault", faulty ? path_fault_name(path->fault) : NULL);
    set_text(report, "revocation", path != NULL ? revocation_names[path->revocation] : NULL);
    set_text(report, "revocation_note", path != NULL ? path->revocation_note : NULL);
    json_object_set_new(report, "chain", describe_chain(path));
}

static json_t *describe(const Verdict *verdict)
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
    describe_signature(report,
                       verdict->signature != NULL ? verdict->signature : &(CmsSignature){0});
    return report;
}

static void print_line(const json_t *report, const char *label, const char *name)
{
    if (listing_member(report, name) != NULL)
        printf("%-12s %s\n", label, listing_member(report, name));
}

static void print_chain(const PathResult *path)
{
    for (size_t i = 0; i < path->chain->len; i++) {
        const Cert *cert = path->chain->pdata[i];

        printf("%-12s %s (%.16s, %s to %s)", i == 0 ? "chain:" : "", cert_subject_label(cert),
               cert_fingerprint(cert), timestamp_date(cert_not_before(cert)).text,
               timestamp_date(cert_not_after(cert)).text);
        if (path->fault != PATH_VALID && i == path->faulty_index)
            printf("  <- %s", path_fault_name(path->fault));
        putchar('\n');
    }
    if (path->fault == PATH_NO_ANCHOR && cert_may_be_personal(path->chain->pdata[0], NULL, false))
        printf("%-12s check the fingerprint with the signer, and \"sealwax trust pin\" the "
               "certificate\n",
               "to trust it:");
}

static void print_report(const json_t *report, const Verdict *verdict)
{
    printf("smime=%s (%s)\n", listing_member(report, "result"), listing_member(report, "reason"));
    print_line(report, "signer:", "signer");
    print_line(report, "signed at:", "signing_time");
    print_line(report, "digest:", "digest");
    print_line(report, "decrypted:", "cipher");
    print_line(report, "revocation:", "revocation");
    print_line(report, "", "revocation_note");
    if (verdict->signature != NULL && verdict->signature->path != NULL)
        print_chain(verdict->signature->path);
}

static Verdict *reach(const Gateway *gateway, const Entity *message, VerdictOptions options,
                      GError **error)
{
    static const char *const fields[] = {"To",  "Cc", "Bcc", "Delivered-To", "X-Original-To",
                                         "From"};
    g_autoptr(GPtrArray) readers = address_list_new();
    g_autoptr(Address) author = mailboxes_author(message->header, NULL);
    g_autoptr(Keyring) keyring = keyring_new(gateway, author);

    for (size_t i = 0; i < G_N_ELEMENTS(fields); i++)
        mailboxes_collect(message->header, fields[i], readers);
    for (size_t i = 0; i < readers->len; i++)
        keyring_add_reader(keyring, readers->pdata[i]);
    options.decrypter = keyring_decrypter(keyring, CMS_LAYERS_MAX);
    return verdict_reach(message, &options, error);
}

static Entity *read_message(const char *path, GError **error)
{
    g_autoptr(GBytes) text = file_read(path, error);
    g_autoptr(Entity) message = text != NULL ? entity_parse_saved(text, error) : NULL;

    if (message != NULL && header_count(message->header) == 0)
        return fail_null(error, ERROR_MALFORMED,
                         "%s is not a mail message; for DER or PEM, use \"sealwax cms open\"",
                         path);
    return g_steal_pointer(&message);
}

bool command_verify(Cli *cli, GError **error)
{
    gboolean as_json = false;
    gboolean any_sender = false;
    g_autofree char *at = NULL;
    const GOptionEntry entries[] = {
        LISTING_JSON_OPTION(&as_json),
        OPTION_TEXT("at", &at, "TIME", "Judge certificates as at this time"),
        OPTION_FLAG("any-sender", &any_sender, "Leave out the match with From"),
        {0},
    };
    const Gateway *gateway = cli_parse(cli, entries, 1, 1, error) ? cli_gateway(cli, error) : NULL;

    if (gateway == NULL)
        return false;

    VerdictOptions options = inbound_verdict_options(gateway);

    options.any_sender = any_sender;
    if (at != NULL && !timestamp_parse(at, &options.now, error))
        return false;

    g_autoptr(Entity) message = read_message(cli->words[0], error);
    g_autoptr(Verdict) verdict = message != NULL ? reach(gateway, message, options, error) : NULL;

    if (verdict == NULL)
        return false;

    g_autoptr(json_t) report = describe(verdict);

    if (as_json)
        listing_print_json(report);
    else
        print_report(report, verdict);
    if (verdict->result != RESULT_PASS)
        cli->status = EXIT_NEGATIVE;
    return true;
}
