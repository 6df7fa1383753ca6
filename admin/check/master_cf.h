/* A line of Postfix's master.cf, as master(5) describes it. A column that it lacks is empty. */
#pragma once

#include "admin/check/postconf.h"

typedef struct {
    GPtrArray *columns;
    const char *name;
    const char *type;
    const char *chroot;
    const char *command;
    Postconf conf; /* with its "-o" options */
} MasterService;

/* Borrows `main_cf`. */
MasterService *master_service_new(const char *line, GHashTable *main_cf);
void master_service_free(MasterService *service);

/* Borrows the service that other daemons reach by this name, such as a transport; or gives NULL. */
const MasterService *master_find_service(const GPtrArray *services, const char *name);
