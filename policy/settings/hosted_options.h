/*
 * The settings for hosted mail, and the table of services. A bad value, or one that does not fit
 * the chosen service, is ERROR_CONFIG.
 */
#pragma once

#include "policy/settings/networks.h"

/* A header field whose value has `text` in it. An empty `text` is in every value. */
typedef struct {
    const char *name;
    const char *text;
} HostedField;

/* Each list of fields ends with a NULL name. */
typedef struct {
    const char *name;
    const char *title;
    const char *client_name; /* the common name in the service's TLS client certificate */
    const char *networks;    /* its published addresses for sending mail */
    const char *server_name; /* a name in the certificate of its mail exchangers */
    const char *mx;          /* after a leading dot comes what follows the customer's name */

    const char *tenant_field;     /* that it stamps with the tenant's ID; NULL if it has none */
    const HostedField *own;       /* mail from a mailbox has each once, with exactly that value */
    const HostedField *passed_on; /* any of these shows that it forwarded the message */
    bool has_round_trip;
} HostedService;

typedef enum {
    ROUTING_INLINE,
    ROUTING_ROUND_TRIP,
} HostedRouting;

typedef struct {
    const HostedService *service; /* or NULL */
    char *tenant;
    HostedRouting routing;
    char **network_list; /* as written */
    char *secret_file;

    Networks *networks; /* from hosted_options_finish(); NULL without a service */
} HostedOptions;

extern const OptionType option_hosted_service; /* const HostedService *, NULL for "none" */
extern const OptionType option_hosted_tenant;  /* char *: a GUID */

/* Checks that the settings fit together, and fills in the service's own networks. */
bool hosted_options_finish(HostedOptions *options, GError **error);

bool hosted_is_round_trip(const HostedOptions *options);

/* The secret proves our tenant to us if nothing else can, and on a round trip us to our tenant. */
bool hosted_uses_secret(const HostedOptions *options);

/* The file's first line, which must be long enough and need no quoting anywhere. */
GBytes *hosted_read_secret(const char *path, GError **error);
