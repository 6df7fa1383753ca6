/* sealwax verify. */
#include "admin/verify.h"

#include "cli/commands.h"
#include "cli/listing.h"
#include "smime/base/file.h"
#include "smime/x509/personal.h"

#include <stdio.h>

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
        OPTION_TEXT("at", &at, "TIME", "Validate certificates as at this time"),
        OPTION_FLAG("any-sender", &any_sender, "Leave out the match with From"),
        {0},
    };
    const Gateway *gateway = cli_parse(cli, entries, 1, 1, error) ? cli_gateway(cli, error) : NULL;

    if (gateway == NULL)
        return false;

    Timestamp now = timestamp_now();

    if (at != NULL && !timestamp_parse(at, &now, error))
        return false;

    g_autoptr(Entity) message = read_message(cli->words[0], error);
    g_autoptr(Verdict) verdict =
        message != NULL ? verify_message(gateway, message, now, any_sender, error) : NULL;

    if (verdict == NULL)
        return false;

    g_autoptr(json_t) report = verdict_to_json(verdict);

    if (as_json)
        listing_print_json(report);
    else
        print_report(report, verdict);
    if (verdict->result != RESULT_PASS)
        cli->status = EXIT_NEGATIVE;
    return true;
}
