/* An SMIMEA look-up, with a stand-in for the resolver. */
#include "pki/directory/source.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/stand_ins.h"

static void ignore(G_GNUC_UNUSED const char *domain, G_GNUC_UNUSED GLogLevelFlags level,
                   G_GNUC_UNUSED const char *message, G_GNUC_UNUSED void *context)
{
}

void fuzz_smimea(const Address *address, Slice record)
{
    g_autoptr(Bundle) found = bundle_new();
    DirectoryQuery query = {.options = &fuzz_gateway()->settings->lookup,
                            .address = address,
                            .cancelled = &(int){0},
                            .found = found};

    /* A damaged record is skipped with a warning. */
    GLogLevelFlags fatal = g_log_set_always_fatal(G_LOG_LEVEL_CRITICAL);
    unsigned handler = g_log_set_handler(NULL, G_LOG_LEVEL_WARNING, ignore, NULL);

    stand_in_reply = record;
    FUZZ_MUST(smimea_source.search(&query, &fuzz_error));
    g_log_remove_handler(NULL, handler);
    g_log_set_always_fatal(fatal);
    g_assert_cmpuint(found->keys->len, ==, 0);
    g_free(query.origin);
}
