/*
 * Reading libnssckbi.so, a PKCS#11 module. Each root is a certificate object, and a trust object
 * with the same issuer and serial number says what it is trusted for.
 */
#include "pki/trust/root_module.h"

#include "pki/trust/certdata.h"

#include <dlfcn.h>
#include <p11-kit/pkcs11.h>
#include <p11-kit/pkcs11x.h>
#include <sys/stat.h>

#define SLOTS_MAX   16
#define OBJECTS_MAX 4096

typedef struct {
    CK_FUNCTION_LIST *calls;
    CK_SESSION_HANDLE handle;
} RootModuleSession;

/* NULL if the object lacks it. */
static GBytes *get_attribute(RootModuleSession session, CK_OBJECT_HANDLE object,
                             CK_ATTRIBUTE_TYPE type)
{
    CK_ATTRIBUTE attribute = {type, NULL, 0};

    if (session.calls->C_GetAttributeValue(session.handle, object, &attribute, 1) != CKR_OK)
        return NULL;

    g_autofree void *value = attribute.pValue = g_malloc(attribute.ulValueLen);

    if (session.calls->C_GetAttributeValue(session.handle, object, &attribute, 1) != CKR_OK)
        return NULL;
    return g_bytes_new_take(g_steal_pointer(&value), attribute.ulValueLen);
}

static CK_ULONG find_objects(RootModuleSession session, CK_ATTRIBUTE *pattern, CK_ULONG pattern_len,
                             CK_OBJECT_HANDLE *objects, CK_ULONG max)
{
    CK_ULONG count = 0;

    if (session.calls->C_FindObjectsInit(session.handle, pattern, pattern_len) != CKR_OK)
        return 0;
    if (session.calls->C_FindObjects(session.handle, objects, max, &count) != CKR_OK)
        count = 0;
    session.calls->C_FindObjectsFinal(session.handle);
    return count;
}

static CK_ATTRIBUTE attribute_of_bytes(CK_ATTRIBUTE_TYPE type, GBytes *bytes)
{
    Slice value = slice_of_bytes(bytes);

    return (CK_ATTRIBUTE){type, (void *)value.data, value.len};
}

static bool is_trusted_for_mail(RootModuleSession session, CK_OBJECT_HANDLE cert)
{
    g_autoptr(GBytes) issuer = get_attribute(session, cert, CKA_ISSUER);
    g_autoptr(GBytes) serial = get_attribute(session, cert, CKA_SERIAL_NUMBER);
    CK_OBJECT_CLASS class = CKO_NSS_TRUST;
    CK_TRUST level = CKT_NSS_TRUSTED_DELEGATOR;
    CK_ATTRIBUTE pattern[] = {
        {CKA_CLASS, &class, sizeof(class)},
        {CKA_TRUST_EMAIL_PROTECTION, &level, sizeof(level)},
        attribute_of_bytes(CKA_ISSUER, issuer),
        attribute_of_bytes(CKA_SERIAL_NUMBER, serial),
    };
    CK_OBJECT_HANDLE trust;

    return issuer != NULL && serial != NULL
        && find_objects(session, pattern, G_N_ELEMENTS(pattern), &trust, 1) == 1;
}

static void add_root(RootModuleSession session, CK_OBJECT_HANDLE object, RootList *list)
{
    g_autoptr(GBytes) der = get_attribute(session, object, CKA_VALUE);
    g_autoptr(GBytes) distrust = get_attribute(session, object, CKA_NSS_EMAIL_DISTRUST_AFTER);
    g_autoptr(Cert) cert = cert_parse(slice_of_bytes(der), NULL);
    Timestamp distrust_after;

    if (cert == NULL)
        return;
    list->newest = MAX(list->newest, cert_not_before(cert));
    if (is_trusted_for_mail(session, object)
        && certdata_read_distrust(slice_of_bytes(distrust), &distrust_after))
        root_list_add(list, cert, distrust_after);
}

static void read_slot(CK_FUNCTION_LIST *calls, CK_SLOT_ID slot, RootList *list)
{
    RootModuleSession session = {calls, 0};
    CK_OBJECT_CLASS class = CKO_CERTIFICATE;
    CK_ATTRIBUTE pattern = {CKA_CLASS, &class, sizeof(class)};
    g_autofree CK_OBJECT_HANDLE *certs = g_new(CK_OBJECT_HANDLE, OBJECTS_MAX);

    if (calls->C_OpenSession(slot, CKF_SERIAL_SESSION, NULL, NULL, &session.handle) != CKR_OK)
        return;

    CK_ULONG count = find_objects(session, &pattern, 1, certs, OBJECTS_MAX);

    for (CK_ULONG i = 0; i < count; i++)
        add_root(session, certs[i], list);
    calls->C_CloseSession(session.handle);
}

/* NSS gives the version of its root list as that of the library. */
static void read_version_and_date(CK_FUNCTION_LIST *calls, RootList *list)
{
    CK_INFO info;
    Dl_info library;
    struct stat status;

    if (calls->C_GetInfo(&info) == CKR_OK)
        list->version =
            g_strdup_printf("%d.%d", info.libraryVersion.major, info.libraryVersion.minor);
    if (dladdr((void *)calls->C_GetInfo, &library) != 0 && stat(library.dli_fname, &status) == 0)
        list->updated = status.st_mtime;
}

static void read_module(void *library, RootList *list)
{
    CK_C_GetFunctionList get_calls = (CK_C_GetFunctionList)dlsym(library, "C_GetFunctionList");
    CK_C_INITIALIZE_ARGS arguments = {.flags = CKF_OS_LOCKING_OK};
    CK_FUNCTION_LIST *calls;
    CK_SLOT_ID slots[SLOTS_MAX];
    CK_ULONG count = SLOTS_MAX;

    if (get_calls == NULL || get_calls(&calls) != CKR_OK)
        return;

    /* Where p11-kit's trust module replaces NSS's, GnuTLS may have started it already. */
    bool started_here = calls->C_Initialize(&arguments) == CKR_OK;

    read_version_and_date(calls, list);
    if (calls->C_GetSlotList(CK_TRUE, slots, &count) == CKR_OK)
        for (CK_ULONG i = 0; i < count; i++)
            read_slot(calls, slots[i], list);
    if (started_here)
        calls->C_Finalize(NULL);
}

RootList *root_module_load(const char *module, GError **error)
{
    static GMutex lock; /* a module's state belongs to the whole process */
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&lock);
    g_autoptr(RootList) list = root_list_new();

    /* NSS keeps memory past C_Finalize, which unloading would lose at each reload. */
    void *library = module != NULL ? dlopen(module, RTLD_NOW | RTLD_NODELETE) : NULL;

    if (library == NULL)
        return fail_null(
            error, ERROR_CONFIG,
            "no public root is trusted: %s; install NSS (libnss3), or run "
            "\"sealwax trust update\", or set system_trust_module, or system_trust = no",
            module != NULL ? dlerror() : "no module is named");
    read_module(library, list);
    dlclose(library);
    if (list->roots->len == 0)
        return fail_null(error, ERROR_CONFIG,
                         "no public root is trusted: %s holds none for e-mail; check "
                         "system_trust_module",
                         module);
    list->place = ROOTS_IN_MODULE;
    list->source = g_strdup(module);
    return g_steal_pointer(&list);
}
