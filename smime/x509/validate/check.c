/* The checks on each link of a path. RFC 5280 sections 6.1.3 and 6.1.4, RFC 8550 section 4. */
#include "smime/x509/validate/internal.h"

void path_init(CertPath *path, PathValidation *validation, const GPtrArray *chain)
{
    *path =
        (CertPath){.validation = validation, .result = path_result_new(), .top = chain->len - 1};
    for (size_t i = 0; i <= path->top; i++) {
        path->certs[i] = chain->pdata[i];
        g_ptr_array_add(path->result->chain, cert_ref(chain->pdata[i]));
    }
    for (size_t i = chain->len; i-- > 0;) {
        const Cert *cert = chain->pdata[i];

        if (cert->key != NULL)
            path->keys[i] = public_key_ref(cert->key);
        else if (i < path->top)
            path->keys[i] = public_key_parse_under(cert->spki, path->keys[i + 1], NULL);
    }
    if (path->keys[0] != NULL)
        path->result->key = public_key_ref(path->keys[0]);
}

void path_clear(CertPath *path)
{
    for (size_t i = 0; i <= path->top; i++)
        public_key_unref(path->keys[i]);
    path_result_unref(path->result);
}

bool path_refuse(CertPath *path, size_t index, PathFault fault, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);

    g_autofree char *predicate = g_strdup_vprintf(format, arguments);

    va_end(arguments);
    path->result->fault = fault;
    path->result->faulty_index = index;
    path->result->reason =
        g_strdup_printf("the certificate of %s %s", path->certs[index]->subject_label, predicate);
    return false;
}

bool path_refuse_signature(CertPath *path, size_t index, const Cert *issuer, const GError *cause)
{
    if (error_is(cause, ERROR_INTEGRITY))
        return path_refuse(path, index, PATH_BAD_SIGNATURE,
                           "has a signature that does not match the key of %s",
                           issuer->subject_label);
    return path_refuse(path, index, PATH_UNSUPPORTED, "has a signature that cannot be checked: %s",
                       cause->message);
}

void path_note_weakness(CertPath *path, const char *weakness)
{
    if (path->result->weakness == NULL)
        path->result->weakness = g_strdup(weakness);
}

static bool check_key_and_signature(CertPath *path, size_t index)
{
    const Cert *cert = path->certs[index];
    g_autoptr(GError) cause = NULL;

    if (index < path->top
        && !signed_object_verify(&cert->object, path->keys[index + 1], NULL, &cause))
        return path_refuse_signature(path, index, path->certs[index + 1], cause);
    return path->keys[index] != NULL
        || path_refuse(path, index, PATH_UNSUPPORTED, "has a key that cannot be used: %s",
                       cert->key_error->message);
}

static bool check_dates(CertPath *path, size_t index)
{
    const Cert *cert = path->certs[index];
    Timestamp now = path->validation->query->now;

    validation_note_time(path->validation, cert->not_before);
    validation_note_time(path->validation, cert->not_after + 1);
    if (now < cert->not_before)
        return path_refuse(path, index, PATH_NOT_YET_VALID, "is not valid before %s",
                           timestamp_iso(cert->not_before).text);
    return now <= cert->not_after
        || path_refuse(path, index, PATH_EXPIRED, "expired on %s",
                       timestamp_date(cert->not_after).text);
}

static bool check_form(CertPath *path, size_t index)
{
    const Cert *cert = path->certs[index];

    if (cert->unknown_critical != NULL)
        return path_refuse(path, index, PATH_CRITICAL_EXTENSION,
                           "has the unknown critical extension %s", cert->unknown_critical);
    return *cert->subject_canonical != '\0' || (index == 0 && cert->alt_names->len > 0)
        || path_refuse(path, index, PATH_UNSUPPORTED, "lacks a subject name");
}

/*
 * Without these checks any end entity could issue certificates (the basicConstraints attack). A
 * certificate before version 3 has no extensions, so it is a CA only if it is the anchor:
 * section 6.1.4 step (k).
 */
static bool check_authority(CertPath *path, size_t index)
{
    const Cert *cert = path->certs[index];
    const char *issued = path->certs[index - 1]->subject_label;
    int64_t below = 0;

    if (!cert->is_ca && (index < path->top || cert->version == CERT_VERSION_3))
        return path_refuse(path, index, PATH_NOT_CA, "is not a CA's, yet it issued that of %s",
                           issued);
    if ((cert->key_usage & KEY_USAGE_CERT_SIGN) == 0)
        return path_refuse(path, index, PATH_NOT_CA,
                           "has a key usage that does not let it issue that of %s", issued);
    for (size_t i = 1; i < index; i++)
        below += !cert_is_self_issued(path->certs[i]);
    return below <= cert->path_len
        || path_refuse(path, index, PATH_TOO_LONG,
                       "allows a path length of %" G_GINT64_FORMAT
                       " below it, and this one is %" G_GINT64_FORMAT,
                       cert->path_len, below);
}

bool path_check_links(CertPath *path)
{
    for (size_t i = path->top + 1; i-- > 0;) {
        if (candidates_is_blocked(path->validation, path->certs[i]))
            return path_refuse(path, i, PATH_BLOCKED, "is blocked by the administrator");
        if (!check_key_and_signature(path, i) || !check_dates(path, i) || !check_form(path, i)
            || (i > 0 && !check_authority(path, i)))
            return false;
    }
    return true;
}

/* RFC 5280 gives a CA's EKU no meaning, but CAs and mail programs treat it as a constraint. */
bool path_check_purpose(CertPath *path, CertPurpose purpose)
{
    if (purpose == PURPOSE_ANY)
        return true;
    for (size_t i = 0; i <= path->top; i++)
        if (!cert_extends_to_mail(path->certs[i]))
            return path_refuse(path, i, PATH_WRONG_PURPOSE,
                               "is not for mail: its extended key usage lacks emailProtection");
    return cert_allows(path->certs[0], purpose)
        || path_refuse(path, 0, PATH_WRONG_PURPOSE,
                       "is not for %s mail: its key or key usage does not allow it",
                       purpose == PURPOSE_SIGN_MAIL ? "signing" : "encrypting");
}

/* An anchor's own signature protects nothing, so its algorithm does not matter. */
bool path_check_strength(CertPath *path)
{
    for (size_t i = 0; i <= path->top; i++) {
        const char *weakness = NULL;

        if (public_key_is_weak(path->keys[i]))
            weakness = public_key_name(path->keys[i]);
        else if (i < path->top && !public_key_is_weak(path->keys[i + 1]))
            signed_object_verify(&path->certs[i]->object, path->keys[i + 1], &weakness, NULL);
        if (weakness != NULL && !path->validation->options->legacy)
            return path_refuse(path, i, PATH_WEAK, "uses %s, which needs legacy_algorithms",
                               weakness);
        path_note_weakness(path, weakness);
    }
    return true;
}
