/*
 * An MTA's listeners and their milters, read from Postfix's or Sendmail's files into one form.
 * Only a file that cannot be read is an error; a line that is not understood is skipped.
 */
#pragma once

#include "admin/check/master_cf.h"
#include "policy/settings/networks.h"

typedef struct {
    char *text;       /* its name or socket, as the MTA's file has it */
    char *socket;     /* where that leads, spelled as the setting `socket` is; NULL if nowhere */
    char *unchrooted; /* where it would lead without a chroot */
    bool optional;    /* mail passes while it is down */
    bool old_protocol;
} MtaMilter;

/* Where mail enters the MTA: an SMTP listener, or the sendmail command. */
typedef struct {
    char *name;
    char *host;         /* empty for every address */
    unsigned port;      /* 0 if it has none */
    bool loopback;      /* it listens there alone */
    bool is_command;    /* Postfix's sendmail command */
    bool is_public;     /* an outsider can send mail to it */
    char *daemon_name;  /* as it tells milters; or NULL */
    GPtrArray *milters; /* of MtaMilter, in their order */

    /* Postfix's parameters for the listener and for its cleanup service. Empty for Sendmail. */
    Postconf conf;
    Postconf cleanup;
} MtaListener;

/* The fixes that differ between MTAs. */
typedef struct {
    const char *name;
    const char *add_milter;
    const char *tempfail;
    const char *remove_milter;
    const char *short_bounces;
} MtaFixes;

typedef struct {
    const MtaFixes *fixes;
    char *user;          /* who connects to milters */
    char *folder;        /* where that user starts from */
    char **networks;     /* whose mail it relays, as written; or NULL */
    char *delimiters;    /* of address extensions */
    char **destinations; /* the domains that name this host's mailboxes, as written; or NULL */
    uint64_t size_limit; /* that it applies after a milter's edits; 0 for none */
    bool rewrites_mime;
    bool wants_safe_folder; /* for a socket: one that only its owner can write to */
    bool bounces_body;      /* a bounce quotes the body of the message */
    bool is_postfix;
    GPtrArray *listeners;

    /* Sendmail's tables are here too, under the names of Postfix's parameters that do the same. */
    Postconf conf;
    GPtrArray *services;    /* of MasterService */
    GPtrArray *overwritten; /* the lines of main.cf whose parameter is set again further down */
    MtaListener *bounces;   /* the milters that see Postfix's own bounces; or NULL */
    GHashTable *tables;     /* those that lookup_table.c has read */
} MtaConfig;

MtaConfig *mta_config_read_postfix(const char *folder, GError **error);
MtaConfig *mta_config_read_sendmail(const char *path, GError **error);
void mta_config_free(MtaConfig *mta);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(MtaConfig, mta_config_free)

/* Borrows the milter that leads to `socket`, or gives NULL. */
const MtaMilter *mta_find_milter(const MtaListener *listener, const char *socket);

/* Borrows the listener that HOST:PORT on this host names, or gives NULL. `endpoint` may be NULL. */
const MtaListener *mta_find_listener(const MtaConfig *mta, const char *endpoint);

/* The name by which this MTA's administrator knows a parameter of `conf`. */
const char *mta_parameter_name(const MtaConfig *mta, const char *parameter);

/* The MTA's files do not say what a milter does, so these go by its name and its customary port. */
bool milter_mentions(const MtaMilter *milter, const char *word);
bool milter_may_sign_dkim(const MtaMilter *milter);

bool host_is_loopback(const char *host);

/* For postfix.c and sendmail.c. The MtaConfig owns what these add. `port` is a number or a name. */
MtaConfig *mta_config_new(const MtaFixes *fixes);
MtaListener *mta_add_listener(MtaConfig *mta, const char *name, const char *host, const char *port);
MtaMilter *mta_add_milter(MtaListener *listener, const char *text, const char *socket,
                          const char *folder);

/* An MTA's file, as lines. One that starts with a blank continues the last. */
GPtrArray *mta_read_lines(const char *path, GError **error);
