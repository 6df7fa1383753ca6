/* The header field and the delimiters of multipart/signed. RFC 1847 section 2.1. */
#include "smime/mime/multipart_signed.h"

char *multipart_signed_type(const char *digests, const char *boundary)
{
    const char *micalg_quote = strchr(digests, ',') != NULL ? "\"" : "";

    /* OpenSSL 3.0 does not find a quoted boundary of one character. */
    const char *boundary_quote = g_ascii_isalnum(boundary[0]) && boundary[1] == '\0' ? "" : "\"";

    return g_strdup_printf(
        "multipart/signed; protocol=\"application/pkcs7-signature\"; micalg=%s%s%s; "
        "boundary=%s%s%s",
        micalg_quote, digests, micalg_quote, boundary_quote, boundary, boundary_quote);
}

Body *multipart_signed_body(const Body *content, const Entity *signature, const char *boundary)
{
    g_autoptr(Body) second = entity_write(signature);
    Body *body = body_new();

    body_add_printf(body, "This is an S/MIME signed message.\r\n\r\n--%s\r\n", boundary);
    body_add_body(body, content);
    body_add_printf(body, "\r\n--%s\r\n", boundary);
    body_add_body(body, second);
    body_add_printf(body, "\r\n--%s--\r\n", boundary);
    return body;
}
