/* Splitting a line of master.cf into its columns and options. */
#include "admin/check/master_cf.h"

#include <string.h>

typedef enum {
    COLUMN_NAME = 0,
    COLUMN_TYPE = 1,
    COLUMN_CHROOT = 4,
    COLUMN_COMMAND = 7,
} MasterColumn;

static const char *column(const GPtrArray *columns, MasterColumn which)
{
    return which < columns->len ? columns->pdata[which] : "";
}

MasterService *master_service_new(const char *line, GHashTable *main_cf)
{
    MasterService *service = g_new(MasterService, 1);
    GPtrArray *columns = postconf_split(line, " ");

    *service = (MasterService){.columns = columns,
                               .name = column(columns, COLUMN_NAME),
                               .type = column(columns, COLUMN_TYPE),
                               .chroot = column(columns, COLUMN_CHROOT),
                               .command = column(columns, COLUMN_COMMAND),
                               .conf = {main_cf, postconf_table_new()}};
    for (size_t i = COLUMN_COMMAND + 1; i < columns->len; i++) {
        const char *word = columns->pdata[i];

        if (strcmp(word, "-o") == 0 && i + 1 < columns->len)
            postconf_assign(service->conf.overrides, columns->pdata[++i]);
        else if (g_str_has_prefix(word, "-o"))
            postconf_assign(service->conf.overrides, word + strlen("-o"));
    }
    return service;
}

void master_service_free(MasterService *service)
{
    g_ptr_array_unref(service->columns);
    g_hash_table_unref(service->conf.overrides);
    g_free(service);
}

/* Of two lines for one service, the last counts. */
const MasterService *master_find_service(const GPtrArray *services, const char *name)
{
    for (size_t i = services->len; i-- > 0;) {
        const MasterService *service = services->pdata[i];

        if (strcmp(service->name, name) == 0 && strcmp(service->type, "unix") == 0)
            return service;
    }
    return NULL;
}
