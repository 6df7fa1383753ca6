/* Firmware packages, RFC 4108. To load one is to save it in a folder: nothing here runs it. */
#include "smime/packages/firmware.h"

#include "pki/packages/context.h"
#include "smime/base/file.h"
#include "smime/packages/fields.h"
#include "store/firmware_versions.h"

#include <errno.h>

static bool check_target(PackageContext *context, const FirmwareInfo *info, GError **error)
{
    bool listed = true;

    if (!oid_list_has(info->targets, context->module.type))
        return refuse(context, CODE_WRONG_HARDWARE, error,
                      "the firmware is not for the hardware type %s", context->module.type);
    if (info->for_communities
        && !module_is_listed(&context->module, info->communities, &listed, error))
        return package_set_code(context, CODE_BAD_SIGNED_ATTRIBUTES);
    return listed
        || refuse(context, CODE_NOT_IN_COMMUNITY, error,
                  "the firmware is for communities that this gateway is not in");
}

static bool check_digest(PackageContext *context, const FirmwareInfo *info, GError **error)
{
    if (info->digest == NULL)
        return true;

    DigestValue actual =
        digest_of_slice(info->digest, slice_of_bytes(context->opened.content.bytes));

    return slice_equal(digest_slice(&actual), info->digest_value)
        || refuse(context, CODE_BAD_FIRMWARE, error,
                  "the firmware does not have the signed digest");
}

/* Section 2.2.9. Every version stays in the folder, so none breaks another's dependencies. */
static bool check_dependencies(PackageContext *context, const FirmwareInfo *info, GError **error)
{
    for (size_t i = 0; i < info->dependencies->len; i++) {
        const FirmwareName *needed = &g_array_index(info->dependencies, FirmwareName, i);
        FirmwareVersions have;

        if (!firmware_versions_get(context->store, needed->family, &have, error))
            return false;
        if (have.saved < needed->version)
            return refuse(context,
                          have.saved < 0 ? CODE_MISSING_DEPENDENCY : CODE_WRONG_DEPENDENCY_VERSION,
                          error, "the firmware needs version %" G_GINT64_FORMAT " of %s",
                          needed->version, needed->family);
    }
    return true;
}

/* Against a rollback attack with a version that was declared stale: section 1.2.3. */
static bool accept_version(PackageContext *context, const FirmwareInfo *info, GError **error)
{
    const FirmwareName *name = &info->name;
    FirmwareVersions known;

    if (info->stale.encoded.len > 0
        && !firmware_versions_raise(context->store, info->stale.family,
                                    (FirmwareVersions){-1, info->stale.version}, error))
        return false;
    if (!firmware_versions_get(context->store, name->family, &known, error))
        return false;
    if (name->version <= known.stale)
        return refuse(context, CODE_STALE_PACKAGE, error,
                      "version %" G_GINT64_FORMAT " of %s was declared stale", name->version,
                      name->family);
    return firmware_versions_raise(context->store, name->family,
                                   (FirmwareVersions){name->version, -1}, error);
}

static char *path_for(const PackageContext *context, const FirmwareName *name)
{
    return g_strdup_printf("%s/%s-v%" G_GINT64_FORMAT ".bin", context->options->firmware_directory,
                           name->family, name->version);
}

bool firmware_apply(PackageContext *context, GError **error)
{
    g_auto(FirmwareInfo) info = {0};

    if (!package_unwrap(context, OID_FIRMWARE_PACKAGE, error))
        return false;
    if (!firmware_info_read(&context->info.signed_attributes, &info, error))
        return package_set_code(context, CODE_BAD_SIGNED_ATTRIBUTES);
    if (info.name.encoded.len == 0)
        return refuse(context, CODE_BAD_SIGNED_ATTRIBUTES, error, "the firmware has no identifier");
    if (!check_target(context, &info, error) || !check_digest(context, &info, error)
        || !check_dependencies(context, &info, error) || !accept_version(context, &info, error))
        return false;

    g_autofree char *path = path_for(context, &info.name);
    Slice anchor = slice_of_bytes(context->signer.anchor->key_id);

    package_report(context, "save %zu bytes of firmware as %s",
                   g_bytes_get_size(context->opened.content.bytes), path);
    package_set_answer(context, OID_FIRMWARE_RECEIPT,
                       firmware_write_receipt(&context->module, &info, anchor));
    return true;
}

bool firmware_save(PackageContext *context, GError **error)
{
    const char *folder = context->options->firmware_directory;
    g_auto(FirmwareInfo) info = {0};

    if (!firmware_info_read(&context->info.signed_attributes, &info, error))
        return false;
    if (g_mkdir_with_parents(folder, 0750) != 0)
        return fail(error, ERROR_SYSTEM, "cannot make %s: %s", folder, g_strerror(errno));

    g_autofree char *path = path_for(context, &info.name);

    return file_write_slice(path, slice_of_bytes(context->opened.content.bytes), 0640, error);
}

void firmware_answer_refusal(PackageContext *context)
{
    g_auto(FirmwareInfo) info = {0};

    firmware_info_read(&context->info.signed_attributes, &info, NULL);
    package_set_answer(context, OID_FIRMWARE_ERROR,
                       firmware_write_error(&context->module, &info, context->code));
}
