/* Whether the built-in CA would take the place of a valid certificate from another CA. */
#include "admin/check/context.h"
#include "pki/ca/issuer.h"
#include "store/anchors.h"
#include "store/identities.h"

static bool can_sign(const IdentityRecord *record)
{
    return !record->retired && cert_is_current(record->cert, timestamp_now())
        && cert_allows(record->cert, PURPOSE_SIGN_MAIL);
}

static bool is_local(const IdentityRecord *record)
{
    return strcmp(record->origin, ORIGIN_LOCAL) == 0;
}

/* The set borrows its strings. */
static GHashTable *find_local_owners(const GPtrArray *records)
{
    GHashTable *owners = g_hash_table_new(g_str_hash, g_str_equal);

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        for (size_t j = 0; is_local(record) && can_sign(record) && j < record->owners->len; j++)
            g_hash_table_add(owners, record->owners->pdata[j]);
    }
    return owners;
}

/* An owner for whom the built-in CA would renew it, or has issued one that may outrank it. */
static const char *find_affected_owner(const IssuerOptions *options, const IdentityRecord *record,
                                       GHashTable *local_owners)
{
    bool renewed = options->renew_imported == RENEW_IMPORTED_YES
        || strcmp(record->origin, ORIGIN_IMPORTED) != 0;

    for (size_t i = 0; !is_local(record) && can_sign(record) && i < record->owners->len; i++) {
        const char *owner = record->owners->pdata[i];
        const IssuerType *type = issuer_for_owner(options, owner);

        if ((renewed && type->automatic && type->backend == &local_issuer)
            || g_hash_table_contains(local_owners, owner))
            return owner;
    }
    return NULL;
}

void check_renewal(CheckContext *context)
{
    const IssuerOptions *options = &context->settings->issuer;

    /* check_identities() reports a failure to list them. */
    g_autoptr(GError) error = NULL;
    g_autoptr(GPtrArray) records = options->renew_imported != RENEW_IMPORTED_EXTERNAL
        ? identities_list(context->store, NULL, &error)
        : NULL;
    g_autoptr(GHashTable) local_owners = records != NULL ? find_local_owners(records) : NULL;

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];
        const char *owner = find_affected_owner(options, record, local_owners);

        if (owner == NULL)
            continue;
        check_report(context, SEVERITY_WARNING,
                     "the built-in CA, which recipients may not trust, can replace valid "
                     "certificates of other CAs, such as that of %s from %s",
                     owner, cert_issuer_label(record->cert));
        check_fix(context, "set renew_imported = external");
        return;
    }
}
