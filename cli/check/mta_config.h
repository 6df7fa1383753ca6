/* How an MTA's own files connect it to milters, in terms that suit both MTAs. */
#pragma once

#include "policy/settings/networks.h"

typedef struct {
    char *text;    /* its name or socket, as the MTA's file has it */
    char *socket;  /* where that leads, spelled as the setting `socket` is; NULL if nowhere */
    char *meant;   /* where it would lead without a chroot */
    bool optional; /* mail passes while it is down */
    bool old_protocol;
} Milter;

/* A way in for mail: an SMTP listener, or the sendmail command. */
typedef struct {
    char *name;
    unsigned port;      /* 0 if it has none */
    bool loopback;      /* it listens there alone */
    GPtrArray *milters; /* of Milter, in their order */
} Entrance;

/* The mends that differ between MTAs. */
typedef struct {
    const char *name;
    const char *to_wire;
    const char *to_wait;
    const char *to_reinject;
} MtaWords;

typedef struct {
    const MtaWords *words;
    char *user;          /* who connects to milters */
    char *folder;        /* where that user starts from */
    char **networks;     /* whose mail it relays, as written; or NULL */
    char *delimiters;    /* of address extensions */
    char **destinations; /* the domains that name this host's mailboxes, as written; or NULL */
    uint64_t size_limit; /* that it applies after a milter's edits; 0 for none */
    bool mends_mime;
    bool wants_safe_folder; /* for a socket: one that only its owner can write to */
    GPtrArray *entrances;
} Wiring;

Wiring *wiring_read_postfix(const char *folder, GError **error);
Wiring *wiring_read_sendmail(const char *path, GError **error);
void wiring_free(Wiring *wiring);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Wiring, wiring_free)

/* Borrows the milter that leads to `socket`, or gives NULL. */
const Milter *entrance_find_milter(const Entrance *entrance, const char *socket);

/* Borrows the entrance that HOST:PORT on this host names, or gives NULL. `endpoint` may be NULL. */
const Entrance *wiring_find_entrance(const Wiring *wiring, const char *endpoint);

bool host_is_loopback(const char *host);

/* For the readers. What these add belongs to the wiring. `port` is a number or a name. */
Wiring *wiring_new(const MtaWords *words);
Entrance *wiring_add_entrance(Wiring *wiring, const char *name, const char *host, const char *port);
Milter *entrance_add_milter(Entrance *entrance, const char *text, const char *socket,
                            const char *folder);

/* An MTA's file, as lines. One that starts with a blank continues the last. */
GPtrArray *wiring_read_lines(const char *path, GError **error);
