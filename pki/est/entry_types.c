/* The table of entry types in a Package Availability List (PAL). RFC 8295 section 2.1.1. */
#include "pki/est/keygen.h"
#include "pki/est/sync_context.h"

#define PACKAGE(number, name, path, apply)                         \
    {                                                              \
        number, name, path, pal_handle_package, apply, PURPOSE_ANY \
    }
#define ANSWER(number, name, path)                                       \
    {                                                                    \
        number, name, path, pal_handle_answer_request, NULL, PURPOSE_ANY \
    }
#define SIGNING(number, name, handle)                                    \
    {                                                                    \
        number, name " (signing)", NULL, handle, NULL, PURPOSE_SIGN_MAIL \
    }
#define ENCRYPTION(number, name, handle)                                       \
    {                                                                          \
        number, name " (encryption)", NULL, handle, NULL, PURPOSE_ENCRYPT_MAIL \
    }

/* clang-format off */
static const PalEntryType types[] = {
    PACKAGE(2, "CA certificates", "/cacerts", apply_ca_certs),
    PACKAGE(3, "peer certificates", "/eecerts", apply_peer_certs),
    PACKAGE(4, "CRLs", "/crls", apply_crls),
    PACKAGE(5, "CRLs", "/crls", apply_crls),

    SIGNING(6, "enrolment notice", pal_handle_enroll),
    SIGNING(7, "enrolment notice", pal_handle_enroll),
    SIGNING(8, "granted request", pal_handle_granted),
    SIGNING(9, "denied request", pal_handle_denied),
    SIGNING(10, "re-enrolment notice", pal_handle_reenroll),
    SIGNING(11, "granted request", pal_handle_granted),
    SIGNING(12, "denied request", pal_handle_denied),
    ENCRYPTION(13, "enrolment notice", pal_handle_enroll),
    ENCRYPTION(14, "enrolment notice", pal_handle_enroll),
    ENCRYPTION(15, "granted request", pal_handle_granted),
    ENCRYPTION(16, "denied request", pal_handle_denied),
    ENCRYPTION(17, "re-enrolment notice", pal_handle_reenroll),
    ENCRYPTION(18, "granted request", pal_handle_granted),
    ENCRYPTION(19, "denied request", pal_handle_denied),

    PACKAGE(20, "private key", KEYGEN_PATH, apply_server_key),
    PACKAGE(21, "private key", KEYGEN_PATH, apply_server_key),
    PACKAGE(22, "private key", KEYGEN_PATH, apply_server_key),
    ANSWER(23, "call for a key receipt", KEYGEN_PATH),
    PACKAGE(24, "symmetric keys", "/symmetrickeys", apply_package),
    ANSWER(25, "call for a key receipt", "/symmetrickeys"),
    PACKAGE(26, "firmware", "/firmware", apply_package),
    ANSWER(27, "call for a firmware receipt", "/firmware"),

    PACKAGE(28, "TAMP message", "/tamp", apply_package),
    ANSWER(29, "call for a TAMP answer", "/tamp"),
    PACKAGE(30, "TAMP message", "/tamp", apply_package),
    ANSWER(31, "call for a TAMP answer", "/tamp"),
    PACKAGE(32, "TAMP message", "/tamp", apply_package),
    ANSWER(33, "call for a TAMP answer", "/tamp"),
    PACKAGE(34, "TAMP message", "/tamp", apply_package),
    ANSWER(35, "call for a TAMP answer", "/tamp"),
    PACKAGE(36, "TAMP message", "/tamp", apply_package),
    ANSWER(37, "call for a TAMP answer", "/tamp"),
};
/* clang-format on */

const PalEntryType *pal_type_find(unsigned number)
{
    for (size_t i = 0; i < G_N_ELEMENTS(types); i++)
        if (types[i].number == number)
            return &types[i];
    return NULL;
}

const PalEntryType *pal_type_of_path(const char *name, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(types); i++)
        if (types[i].apply != NULL && strcmp(types[i].path + 1, name + (*name == '/')) == 0)
            return &types[i];
    return fail_null(
        error, ERROR_USAGE,
        "\"%s\" is none of cacerts, eecerts, crls, symmetrickeys, serverkeygen, firmware and tamp",
        name);
}

const char *est_type_name(unsigned type)
{
    const PalEntryType *row = pal_type_find(type);

    return row != NULL ? row->name : "unknown type";
}
