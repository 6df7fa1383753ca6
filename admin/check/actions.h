/*
 * Finds the actions, such as HOLD or FILTER, in the tables that apply to a listener's mail:
 * header_checks(5) and access(5). A table that cannot be read has none.
 */
#pragma once

#include "admin/check/lookup_table.h"

typedef enum {
    IN_CONTENT_CHECKS = 1, /* header_checks, body_checks and the like */
    IN_ACCESS_TABLES = 2,
    IN_MILTER_HEADER_CHECKS = 4,
    IN_ANY_TABLE = 7,
} ActionSource;

/* All is borrowed from the MtaConfig. */
typedef struct {
    const char *parameter;
    const LookupTable *table;
    const LookupEntry *entry;
    const char *argument;
} TableAction;

/* Of TableAction. `sources` is a set of ActionSource. */
GArray *actions_find(const MtaConfig *mta, const MtaListener *listener, unsigned sources,
                     const char *action);

/* Such as "HOLD in body_checks (regexp:/etc/postfix/body_checks)". */
char *action_describe(const MtaConfig *mta, const TableAction *action);

/* action_describe() of the first one, or NULL. */
char *actions_describe_first(const MtaConfig *mta, const MtaListener *listener, unsigned sources,
                             const char *action);

/* The name of a table in `parameter` that removes this header field; or NULL. It is borrowed. */
const char *actions_find_removal(const MtaConfig *mta, const Postconf *conf, const char *parameter,
                                 const char *field_name);

/* Whether receive_override_options has this word. */
bool listener_overrides(const MtaListener *listener, const char *option);

/* Whether it is the rule by which the exit stage asks for the DKIM signer or the postmaster. */
bool action_is_next_hop(const TableAction *action);
