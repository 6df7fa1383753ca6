/* Firmware packages, RFC 4108. To load one is to save it in a folder: nothing here runs it. */
#include "smime/packages/firmware.h"

#include "pki/packages/context.h"
#include "smime/base/file.h"
#include "smime/packages/fields.h"
#include "store/firmware_versions.h"

#include <errno.h>

static bool check_target(PackageContext *job, const FirmwareInfo *info, GError **error)
{
    bool listed = true;

    if (!oid_list_has(info->targets, job->module.type))
        return refuse(job, CODE_WRONG_HARDWARE, error,
                      "the firmware is not for the hardware type %s", job->module.type);
    if (info->for_communities && !module_is_listed(&job->module, info->communities, &listed, error))
        return package_set_code(job, CODE_BAD_SIGNED_ATTRIBUTES);
    return listed
        || refuse(job, CODE_NOT_IN_COMMUNITY, error,
                  "the firmware is for communities that this gateway is not in");
}

static bool check_digest(PackageContext *job, const FirmwareInfo *info, GError **error)
{
    if (info->digest == NULL)
        return true;

    DigestValue actual = digest_of_slice(info->digest, slice_of_bytes(job->opened.content.bytes));

    return slice_equal(digest_slice(&actual), info->digest_value)
        || refuse(job, CODE_BAD_FIRMWARE, error, "the firmware does not have the signed digest");
}

/* Section 2.2.9. Every version stays in the folder, so none breaks another's dependencies. */
static bool check_dependencies(PackageContext *job, const FirmwareInfo *info, GError **error)
{
    for (size_t i = 0; i < info->dependencies->len; i++) {
        const FirmwareName *needed = &g_array_index(info->dependencies, FirmwareName, i);
        FirmwareVersions have;

        if (!firmware_versions_get(job->store, needed->family, &have, error))
            return false;
        if (have.saved < needed->version)
            return refuse(job,
                          have.saved < 0 ? CODE_MISSING_DEPENDENCY : CODE_WRONG_DEPENDENCY_VERSION,
                          error, "the firmware needs version %" G_GINT64_FORMAT " of %s",
                          needed->version, needed->family);
    }
    return true;
}

/* Section 1.2.3. */
static bool take_version(PackageContext *job, const FirmwareInfo *info, GError **error)
{
    const FirmwareName *name = &info->name;
    FirmwareVersions known;

    if (info->stale.encoded.len > 0
        && !firmware_versions_raise(job->store, info->stale.family,
                                    (FirmwareVersions){-1, info->stale.version}, error))
        return false;
    if (!firmware_versions_get(job->store, name->family, &known, error))
        return false;
    if (name->version <= known.stale)
        return refuse(job, CODE_STALE_PACKAGE, error,
                      "version %" G_GINT64_FORMAT " of %s was declared stale", name->version,
                      name->family);
    return firmware_versions_raise(job->store, name->family, (FirmwareVersions){name->version, -1},
                                   error);
}

static char *path_for(const PackageContext *job, const FirmwareName *name)
{
    return g_strdup_printf("%s/%s-v%" G_GINT64_FORMAT ".bin", job->options->firmware_directory,
                           name->family, name->version);
}

bool firmware_apply(PackageContext *job, GError **error)
{
    g_auto(FirmwareInfo) info = {0};

    if (!package_unwrap(job, OID_FIRMWARE_PACKAGE, error))
        return false;
    if (!firmware_info_read(&job->info.signed_attributes, &info, error))
        return package_set_code(job, CODE_BAD_SIGNED_ATTRIBUTES);
    if (info.name.encoded.len == 0)
        return refuse(job, CODE_BAD_SIGNED_ATTRIBUTES, error, "the firmware has no identifier");
    if (!check_target(job, &info, error) || !check_digest(job, &info, error)
        || !check_dependencies(job, &info, error) || !take_version(job, &info, error))
        return false;

    g_autofree char *path = path_for(job, &info.name);
    Slice anchor = slice_of_bytes(job->signer.anchor->key_id);

    package_report(job, "save %zu bytes of firmware as %s",
                   g_bytes_get_size(job->opened.content.bytes), path);
    package_set_answer(job, OID_FIRMWARE_RECEIPT,
                       firmware_write_receipt(&job->module, &info, anchor));
    return true;
}

bool firmware_save(PackageContext *job, GError **error)
{
    const char *folder = job->options->firmware_directory;
    g_auto(FirmwareInfo) info = {0};

    if (!firmware_info_read(&job->info.signed_attributes, &info, error))
        return false;
    if (g_mkdir_with_parents(folder, 0750) != 0)
        return fail(error, ERROR_SYSTEM, "cannot make %s: %s", folder, g_strerror(errno));

    g_autofree char *path = path_for(job, &info.name);

    return file_write_slice(path, slice_of_bytes(job->opened.content.bytes), 0640, error);
}

void firmware_answer_refusal(PackageContext *job)
{
    g_auto(FirmwareInfo) info = {0};

    firmware_info_read(&job->info.signed_attributes, &info, NULL);
    package_set_answer(job, OID_FIRMWARE_ERROR,
                       firmware_write_error(&job->module, &info, job->code));
}
