/* Loading the keys and the gateway that world.py made, each when it is first needed. */
#include "smime/base/file.h"
#include "smime/import/read.h"
#include "tests/fuzz/fuzz.h"

static GBytes *read_key_file(const char *name)
{
    GBytes *file = file_read(name, &fuzz_error);

    FUZZ_MUST(file != NULL);
    return file;
}

static GPtrArray *read_identities(const char *name)
{
    g_autoptr(GBytes) file = read_key_file(name);
    g_autoptr(Bundle) bundle = bundle_new();

    FUZZ_MUST(import_read(bundle, file, NULL, IMPORT_ALL, &fuzz_error));
    return bundle_identities(bundle);
}

const FuzzWorld *fuzz_world(void)
{
    static FuzzWorld world;

    if (world.authority != NULL)
        return &world;

    g_autoptr(GPtrArray) authorities = read_identities("root");
    g_autoptr(GBytes) key = read_key_file("secret");
    GPtrArray *secrets = cms_secret_list_new();

    world.authority = identity_ref(authorities->pdata[0]);
    world.password = read_key_file("password");
    g_ptr_array_add(secrets, cms_secret_new(SECRET_KEY, slice_of_bytes(key), SLICE_LITERAL("k")));
    g_ptr_array_add(secrets,
                    cms_secret_new(SECRET_PASSWORD, slice_of_bytes(world.password), SLICE_NONE));
    world.keys = (CmsKeys){read_identities("readers"), secrets, .legacy = true};
    world.signer = world.keys.identities->pdata[0];
    world.now = timestamp_now();
    return &world;
}

const Gateway *fuzz_gateway(void)
{
    static Gateway *gateway;

    if (gateway != NULL)
        return gateway;

    Settings *settings = settings_load(FUZZ_FOLDER "/sealwax.conf", NULL, &fuzz_error);

    FUZZ_MUST(settings != NULL && (gateway = gateway_new(settings, &fuzz_error)) != NULL);
    return gateway;
}
