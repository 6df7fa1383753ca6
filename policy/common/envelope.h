/*
 * The SMTP envelope of a message, and what the MTA knows about the client. Addresses are stored
 * exactly as the MTA gave them. Nothing here can fail: a recipient that does not parse has no
 * `address`.
 */
#pragma once

#include "smime/x509/address.h"

#define RECIPIENTS_MAX 10000

typedef struct {
    char *text;        /* exactly as the MTA gave it, with any angle brackets */
    const char *path;  /* what the policy reads: `text`, unless the exit knows better */
    char *transport;   /* by which the MTA would deliver it, or NULL */
    char **parameters; /* of RCPT TO, such as NOTIFY=NEVER */
    Address *address;  /* NULL unless `text` is clearly local@domain */
    bool unqualified;  /* a plain name without a domain, such as postmaster */
    bool routed;       /* the MTA may read another destination into it, as in a%b@c */
} Recipient;

typedef enum {
    SPLIT_IF_REINJECT,
    SPLIT_ALWAYS,
    SPLIT_NEVER,
} SplitMode;

/* Where in the MTA a message is. The values of milter_macro_daemon_name name the last two. */
typedef enum {
    STAGE_ONLY, /* exit_stage = no, and the commands that need no MTA */
    STAGE_ENTRY,
    STAGE_EXIT,
    STAGE_BOUNCE, /* the exit of the MTA's own bounces, which pass no entry */
} MtaStage;

#define DAEMON_NAME_EXIT   "sealwax-exit"
#define DAEMON_NAME_BOUNCE "sealwax-bounce"

/* The SMTP session as the MTA describes it. A string is NULL if the MTA does not know. */
typedef struct {
    char *address;
    char *name;        /* by DNS */
    char *helo;        /* as the client chose it */
    char *server_name; /* the MTA's own */
} SmtpClient;

typedef struct {
    char *sender;             /* as the MTA gave it */
    char **sender_parameters; /* of MAIL FROM, such as SMTPUTF8 */
    GPtrArray *recipients;    /* of Recipient */

    bool trusted_client; /* in trusted_networks */
    bool hosted_client;  /* in hosted_networks, and then never trusted */
    char *login;         /* by SASL, or NULL */
    char *client_cert;   /* the common name in a TLS certificate that the MTA verified, or NULL */
    SmtpClient client;
    MtaStage stage;

    SplitMode splitting; /* whether the outcome may have several copies */
    bool holds_refused;  /* hold mail for a recipient rather than reject it */
    bool dry_run;        /* change nothing in the store */
    bool explain;        /* record notes on each decision */
} Envelope;

/* `parameters` may be NULL. */
Envelope *envelope_new(const char *sender, char *const *parameters);
Recipient *envelope_add_recipient(Envelope *envelope, const char *text, char *const *parameters);
void envelope_free(Envelope *envelope);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Envelope, envelope_free)

const char *recipient_name(const Recipient *recipient); /* for logs and replies */

/* The address of its ORCPT parameter, or NULL. The caller frees it. */
char *recipient_original(const Recipient *recipient);

/* Borrows the value of an ESMTP parameter, or gives NULL. */
const char *parameters_find(char *const *parameters, const char *keyword);

bool envelope_has_null_sender(const Envelope *envelope);
bool smtp_client_is_this_host(const SmtpClient *client);

static inline bool stage_is_exit(MtaStage stage)
{
    return stage == STAGE_EXIT || stage == STAGE_BOUNCE;
}
