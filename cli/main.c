/* The sealwax program: the table of commands. */
#include "cli/commands.h"

#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>

/* clang-format off */
static const Command commands[] = {
    {"setup", "--domain DOMAIN...", "Set up the gateway and Postfix, start it, and test it", command_setup, NULL},
    {"init", "DIR --domain DOMAIN...", "Write settings and a policy table, and create the store", command_init, NULL},
    {"serve", "", "Run the milter in the foreground", command_serve, NULL},
    {"check", "[--json] [--postfix DIR] [--sendmail FILE]", "Find mistakes in the set-up, and say how to fix each", command_check, NULL},
    {"explain", "--from ADDRESS --to ADDRESS...", "Show the rule, the keys and the result for each recipient", command_explain, NULL},
    {"process", "--from ADDRESS --to ADDRESS...", "Pass a message from standard input through the gateway", command_process, NULL},
    {"verify", "[--json] [--at TIME] [--any-sender] FILE", "Give the verdict on a saved message", command_verify, NULL},
    {"report", "[--days N] [--json]", "Show which partners use S/MIME, and where it could be required", command_report, NULL},
    {"identity", "", "Our own keys", NULL, identity_commands},
    {"cert", "", "Correspondents' certificates", NULL, cert_commands},
    {"trust", "", "Anchors, pins and blocks", NULL, trust_commands},
    {"crl", "", "Revocation lists", NULL, crl_commands},
    {"secret", "", "Keys and passwords shared with partners", NULL, secret_commands},
    {"ca", "", "The built-in certificate authority", NULL, ca_commands},
    {"issuer", "", "The CAs that issue our identities", NULL, issuer_commands},
    {"backup", "FILE", "Write the whole store to a file, under a passphrase", command_backup, NULL},
    {"restore", "FILE", "Fill the store from a backup", command_restore, NULL},
    {"store", "", "Move the store, or change its key", NULL, store_commands},
    {"est", "", "The EST server's certificates and packages", NULL, est_commands},
    {"cms", "COMMAND", "Sign, encrypt, open and inspect CMS messages", NULL, cms_commands},
    {0},
};
/* clang-format on */

#define OPENSSL_INIT_NO_ATEXIT 0x80000

/*
 * libcurl and libpq may bring in libcrypto. Its exit handler frees the state of every thread, and
 * so corrupts the heap if a thread of a pool is ending at that moment and frees its own.
 */
static void disable_libcrypto_cleanup(void)
{
    typedef int InitCrypto(uint64_t options, const void *settings);
    InitCrypto *init = (InitCrypto *)dlsym(RTLD_DEFAULT, "OPENSSL_init_crypto");

    if (init != NULL)
        init(OPENSSL_INIT_NO_ATEXIT, NULL);
}

int main(int argc, char **argv)
{
    if (argc < 1)
        return EXIT_FAILURE;
    if (argc == 2 && (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0)) {
        puts("sealwax " SEALWAX_VERSION);
        return EXIT_SUCCESS;
    }
    signal(SIGXFSZ, SIG_IGN); /* a file size limit is then an error like a full disk */
    disable_libcrypto_cleanup();
    mime_init();
    return cli_run(commands, argv);
}
