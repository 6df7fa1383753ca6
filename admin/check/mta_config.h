/*
 * An MTA's listeners and their milters, read from Postfix's or Sendmail's files into one form.
 * Only a file that cannot be read is an error; a line that is not understood is skipped.
 */
#pragma once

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
    unsigned port;      /* 0 if it has none */
    bool loopback;      /* it listens there alone */
    GPtrArray *milters; /* of MtaMilter, in their order */
} MtaListener;

/* The fixes that differ between MTAs. */
typedef struct {
    const char *name;
    const char *add_milter;
    const char *tempfail;
    const char *remove_milter;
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
    GPtrArray *listeners;
} MtaConfig;

MtaConfig *mta_config_read_postfix(const char *folder, GError **error);
MtaConfig *mta_config_read_sendmail(const char *path, GError **error);
void mta_config_free(MtaConfig *mta);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(MtaConfig, mta_config_free)

/* Borrows the milter that leads to `socket`, or gives NULL. */
const MtaMilter *mta_find_milter(const MtaListener *listener, const char *socket);

/* Borrows the listener that HOST:PORT on this host names, or gives NULL. `endpoint` may be NULL. */
const MtaListener *mta_find_listener(const MtaConfig *mta, const char *endpoint);

bool host_is_loopback(const char *host);

/* For postfix.c and sendmail.c. The MtaConfig owns what these add. `port` is a number or a name. */
MtaConfig *mta_config_new(const MtaFixes *fixes);
MtaListener *mta_add_listener(MtaConfig *mta, const char *name, const char *host, const char *port);
MtaMilter *mta_add_milter(MtaListener *listener, const char *text, const char *socket,
                          const char *folder);

/* An MTA's file, as lines. One that starts with a blank continues the last. */
GPtrArray *mta_read_lines(const char *path, GError **error);
