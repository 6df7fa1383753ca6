/*
 * Loads the policy table and finds the first line that matches a sender and a recipient. The cost
 * of a look-up does not grow with the table's length. A loaded table never changes, so threads
 * share it. Only loading can fail: with ERROR_CONFIG, naming the file and any bad line.
 */
#pragma once

#include "policy/settings/settings.h"
#include "policy/table/rule.h"
#include "smime/x509/address.h"

typedef struct PolicyTable PolicyTable;

/* Borrows `settings`. */
PolicyTable *table_load(const Settings *settings, GError **error);
void table_free(PolicyTable *table);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PolicyTable, table_free)

const GPtrArray *table_rules(const PolicyTable *table); /* of Rule */
const Settings *table_settings(const PolicyTable *table);

/*
 * The first line that matches exactly these addresses, or the defaults. NULL matches only "*". For
 * a message, use requirements_decide(), which calls this for each reading of the addresses.
 */
const Rule *table_match(const PolicyTable *table, Direction direction, const Address *sender,
                        const Address *recipient);

/*
 * The line that requires encryption to this recipient from at least one sender, or NULL. It applies
 * to mail whose From is not proven. A line for one person's mail to "*" is about that person and
 * not about a recipient, so it does not count.
 */
const Rule *table_requiring_encryption(const PolicyTable *table, const Address *recipient);

/* The first line with any of these Requirements, or NULL. */
const Rule *table_first_requiring(const PolicyTable *table, Direction direction,
                                  unsigned requirements);

/* Adds the address's folded form to `list`, and the addresses in patterns that fold alike. */
void table_add_spellings(const PolicyTable *table, const Address *address, GPtrArray *list);
