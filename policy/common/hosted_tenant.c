/* Reading the connection and the header fields of mail from Microsoft 365 or Google Workspace. */
#include "policy/common/hosted_tenant.h"

#include "policy/table/addresses.h"
#include "smime/base/secret.h"
#include "smime/mime/mailboxes.h"

size_t hosted_count_fields(const Header *header, const char *name, const char *wanted)
{
    size_t count = 0;

    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);
        g_autofree char *value = field_is(field, name) ? field_unfold(field) : NULL;

        count += value != NULL && g_ascii_strcasecmp(value, wanted) == 0;
    }
    return count;
}

static bool has_text(const Header *header, const HostedField *wanted)
{
    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);
        g_autofree char *value = field_is(field, wanted->name) ? field_unfold(field) : NULL;

        if (value != NULL && strstr(value, wanted->text) != NULL)
            return true;
    }
    return false;
}

bool hosted_has_secret(const Gateway *gateway, const Header *header)
{
    bool found = false;

    for (size_t i = 0; gateway->hosted_secret != NULL && i < header_count(header); i++) {
        const Field *field = header_at(header, i);
        g_autofree char *value = field_is(field, FIELD_HOSTED_SECRET) ? field_unfold(field) : NULL;

        if (value != NULL)
            found |= secret_equal(slice_of_string(value), slice_of_bytes(gateway->hosted_secret));
    }
    return found;
}

/*
 * The MTA gives only a certificate's common name, and a CA that is trusted for TLS may also issue
 * client certificates whose common name nobody has checked. So the address must be the service's
 * too. The issuer's name would prove nothing more: any CA can choose it, and it changes often.
 */
static const char *connection_fault(const HostedService *service, const Envelope *envelope)
{
    if (!envelope->hosted_client)
        return "the client is not in hosted_networks";
    if (envelope->client_cert == NULL)
        return "the client has no verified TLS certificate";
    if (g_ascii_strcasecmp(envelope->client_cert, service->client_name) != 0)
        return "the client's TLS certificate is not the service's";
    return NULL;
}

/* Any tenant can add a field with our ID. So every such field must have it, the service's too. */
static const char *tenant_fault(const Gateway *gateway, const Header *header)
{
    const HostedOptions *hosted = &gateway->settings->hosted;
    const char *name = hosted->service->tenant_field;

    if (name == NULL)
        return hosted_has_secret(gateway, header) ? NULL : "the message lacks our tenant's secret";

    size_t ours = hosted_count_fields(header, name, hosted->tenant);

    if (ours == 0)
        return "the message does not name our tenant";
    return ours < header_count_named(header, name) ? "the message names another tenant too" : NULL;
}

static const char *stamp_fault(const HostedService *service, const Header *header)
{
    const char *proof = service->tenant_field != NULL ? service->tenant_field : FIELD_HOSTED_SECRET;

    if (header_count_named(header, proof) > 1)
        return "the service's fields are repeated";
    for (const HostedField *own = service->own; own->name != NULL; own++) {
        if (header_count_named(header, own->name) > 1)
            return "the service's fields are repeated";
        if (hosted_count_fields(header, own->name, own->text) == 0)
            return "the message was not sent from one of the tenant's mailboxes";
    }
    return NULL;
}

/* Resent-From is RFC 5322 section 3.6.6, and Auto-Submitted is RFC 3834 section 5. */
static bool is_passed_on(const HostedService *service, const Header *header)
{
    for (const HostedField *sign = service->passed_on; sign->name != NULL; sign++)
        if (has_text(header, sign))
            return true;
    return header_find(header, "Resent-From") != NULL
        || hosted_count_fields(header, "Auto-Submitted", "no")
        < header_count_named(header, "Auto-Submitted");
}

static const char *author_fault(const Settings *settings, const Envelope *envelope,
                                const Header *header)
{
    g_autoptr(Address) author = mailboxes_author(header, NULL);
    g_autoptr(Address) sender = addresses_parse_path(envelope->sender);

    if (is_passed_on(settings->hosted.service, header))
        return "the message is forwarded or automatic";
    if (author == NULL || !settings_is_our_domain(settings, address_domain(author)))
        return "From is not one address in our domains";
    if (sender == NULL || !settings_is_our_domain(settings, address_domain(sender)))
        return "the envelope sender is not in our domains";
    return NULL;
}

HostedOrigin hosted_find_origin(const Gateway *gateway, const Envelope *envelope,
                                const Header *header, const char **reason)
{
    const HostedService *service = gateway->settings->hosted.service;

    if ((*reason = connection_fault(service, envelope)) != NULL
        || (*reason = tenant_fault(gateway, header)) != NULL)
        return HOSTED_OUTSIDE;
    if ((*reason = stamp_fault(service, header)) != NULL
        || (*reason = author_fault(gateway->settings, envelope, header)) != NULL)
        return HOSTED_PASSED_ON;
    return HOSTED_OUR_USER;
}
