/*
 * The values in sealwax.conf, main.cf and master.cf as one ordered list in memory, which can be
 * changed, and compared with another. Values are as written, and not expanded. Nothing here fails.
 */
#pragma once

#include "smime/base/error.h"

/* A section is one of these two, or a service of master.cf as "name/type". */
#define SECTION_SETTINGS "sealwax.conf"
#define SECTION_MAIN     "main.cf"

/* The name under which a service has its other columns, such as "n - y - - smtpd". */
#define SERVICE_COLUMNS ""

typedef struct {
    char *section;
    char *name;
    char *value;
} SetupEntry;

typedef struct {
    GPtrArray *entries;   /* of SetupEntry */
    GHashTable *defaults; /* of Postfix's parameters */
} SetupConfig;

SetupConfig *setup_config_new(void);
SetupConfig *setup_config_copy(const SetupConfig *config);
void setup_config_free(SetupConfig *config);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SetupConfig, setup_config_free)

/* Borrows the section's own value, until that is set again. NULL if it has none. */
const char *setup_config_get(const SetupConfig *config, const char *section, const char *name);

/* A NULL `value` removes the entry. A service's options go with its SERVICE_COLUMNS. */
void setup_config_set(SetupConfig *config, const char *section, const char *name,
                      const char *value);

/* Each takes text in the syntax of that file. A service that exists gains the options. */
void setup_config_add_main(SetupConfig *config, const char *text);
void setup_config_add_master(SetupConfig *config, const char *text);

/* The value that Postfix uses for a service, or for SECTION_MAIN, expanded. Never NULL. */
char *setup_config_effective(const SetupConfig *config, const char *section, const char *name);
char *setup_config_expand(const SetupConfig *config, const char *section, const char *text);
bool setup_config_has_word(const SetupConfig *config, const char *section, const char *name,
                           const char *word);

/* The services that run `command`, or all for NULL; and the names of a section's own values. */
char **setup_config_services(const SetupConfig *config, const char *command);
char **setup_config_names(const SetupConfig *config, const char *section);

bool setup_section_is_service(const char *section);
bool setup_service_runs(const SetupConfig *config, const char *service, const char *command);
bool setup_service_is_chrooted(const SetupConfig *config, const char *service);
char *setup_service_format(const SetupConfig *config, const char *service); /* its whole line */

/* A value is NULL where the entry does not exist. */
typedef struct {
    char *section;
    char *name;
    char *before;
    char *after;
} SetupChange;

GPtrArray *setup_changes_new(void);                                            /* of SetupChange */
SetupChange *setup_changes_add(GPtrArray *changes, const SetupChange *change); /* copies it */
GPtrArray *setup_config_compare(const SetupConfig *before, const SetupConfig *after);
