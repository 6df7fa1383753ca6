/*
 * The syntax of Postfix's parameters, as postconf(5) describes it. Nothing here fails: an unknown
 * parameter is empty, and a recursive one is expanded a limited number of times.
 */
#pragma once

#include "smime/base/error.h"

/* Names to values, where a service's own come before those of main.cf. */
typedef struct {
    GHashTable *main_cf;
    GHashTable *overrides; /* or NULL */
} Postconf;

GHashTable *postconf_table_new(void);

/* Takes in "name = value". Anything else is ignored. */
void postconf_assign(GHashTable *table, const char *text);

/* With $name, ${name?value} and ${name:value} expanded. Never NULL; the caller frees it. */
char *postconf_get(const Postconf *conf, const char *name);
char *postconf_expand(const Postconf *conf, const char *text);

GPtrArray *postconf_list(const Postconf *conf, const char *name); /* its words */
bool postconf_is_set(const Postconf *conf, const char *name);     /* and not empty */
bool postconf_has_word(const Postconf *conf, const char *name, const char *word);

/* The words of a list. One in braces may hold separators, and comes without its braces. */
GPtrArray *postconf_split(const char *text, const char *separators);
