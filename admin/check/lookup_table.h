/*
 * Reads the MTA's lookup tables: text files, the sources of indexed files, and inline tables. No
 * database or server is asked. Nothing here fails: a table that cannot be read is marked so.
 */
#pragma once

#include "admin/check/mta_config.h"

typedef struct {
    char *key;   /* or the pattern, with its delimiters and flags */
    char *value; /* empty for "if" and "endif" */
    int nesting; /* 1 for "if", -1 for "endif" */
} LookupEntry;

typedef struct {
    char *name;         /* for messages */
    bool unread;        /* it may have more entries than these */
    bool has_patterns;  /* its keys are not literal */
    GPtrArray *entries; /* of LookupEntry */
} LookupTable;

GHashTable *lookup_table_cache_new(void);

/* Borrows the table that `name` names, as in regexp:/etc/postfix/header_checks. */
const LookupTable *lookup_table_get(const MtaConfig *mta, const char *name);

/* The tables in a parameter, which may be a list of restrictions. They are borrowed. */
GPtrArray *lookup_tables_of(const MtaConfig *mta, const Postconf *conf, const char *parameter);

/* In a table of regular expressions, the entry that decides for `text`; or NULL. */
const LookupEntry *lookup_table_match(const LookupTable *table, const char *text);

/* If the entry's value begins with the word `action`, borrows the rest. Otherwise NULL. */
const char *lookup_entry_action(const LookupEntry *entry, const char *action);

/* Whether a value matches this regular expression, in any letter case. */
bool lookup_table_has_value(const LookupTable *table, const char *pattern);
