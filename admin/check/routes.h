/*
 * Where Postfix sends a listener's mail next: FILTER_README and SMTPD_PROXY_README. Postfix's files
 * do not say where a filter returns mail, so that is inferred from the listeners that could take
 * it. Nothing here fails. Listeners are borrowed from the MtaConfig.
 */
#pragma once

#include "admin/check/actions.h"
#include "admin/check/context.h"

typedef enum {
    HOP_DELIVERY,  /* no filter, or a transport that delivers */
    HOP_UNDEFINED, /* a transport that master.cf lacks */
    HOP_LISTENER,  /* straight to another listener */
    HOP_FILTER,    /* a program on this host */
    HOP_REMOTE,    /* another host */
} HopKind;

typedef struct {
    HopKind kind;
    const char *parameter;          /* content_filter, smtpd_proxy_filter or FILTER */
    char *value;                    /* which may be empty */
    const MasterService *transport; /* or NULL */
    GPtrArray *listeners;           /* those at which the mail may arrive next */
} NextHop;

NextHop *next_hop_of(const CheckContext *context, const MtaListener *listener);
NextHop *next_hop_of_action(const CheckContext *context, const TableAction *filter);
void next_hop_free(NextHop *hop);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(NextHop, next_hop_free)

typedef bool (*ListenerTest)(const CheckContext *context, const MtaListener *listener);

/* The first listener that `fits` on any route from this hop on; or NULL. */
const MtaListener *next_hop_search(const CheckContext *context, const NextHop *hop,
                                   ListenerTest fits);

/* The first of all listeners that `fits`; or NULL. */
const MtaListener *listener_find(const CheckContext *context, ListenerTest fits);
const MtaListener *listener_at(const CheckContext *context, size_t index); /* NULL past the end */

const MtaMilter *listener_our_milter(const CheckContext *context, const MtaListener *listener);
bool listener_calls_sealwax(const CheckContext *context, const MtaListener *listener);
bool listener_is_exit(const CheckContext *context, const MtaListener *listener);

/* It calls Sealwax, and is no exit. With one stage, it is the only stage. */
bool listener_is_entry(const CheckContext *context, const MtaListener *listener);

/* It calls Sealwax for the stage that signs and encrypts. */
bool listener_is_last_stage(const CheckContext *context, const MtaListener *listener);

/* It is `reinject` or `tls_reinject`. */
bool listener_takes_finished_mail(const CheckContext *context, const MtaListener *listener);

/* The listener that takes what local(8) forwards, by the suffix in transport_maps; or NULL. */
#define FORWARD_SUFFIX ".forward.sealwax.invalid"
const MtaListener *listener_find_forward(const CheckContext *context);
