/* The floor of the benchmark: a milter that only hands the body back. usage: echo SOCKET */
#include <glib.h>
#include <stdbool.h>

#include <libmilter/mfapi.h>

/* The same steps as Sealwax, so that the protocol costs both the same. */
#define STEPS                                                                                     \
    (SMFIP_NODATA | SMFIP_NOEOH | SMFIP_NOUNKNOWN | SMFIP_NR_CONN | SMFIP_NR_HELO | SMFIP_NR_RCPT \
     | SMFIP_NR_HDR | SMFIP_NR_BODY | SMFIP_HDR_LEADSPC)

static sfsistat on_negotiate(SMFICTX *context, G_GNUC_UNUSED unsigned long actions,
                             unsigned long steps, G_GNUC_UNUSED unsigned long spare_2,
                             G_GNUC_UNUSED unsigned long spare_3, unsigned long *our_actions,
                             unsigned long *our_steps, unsigned long *our_spare_2,
                             unsigned long *our_spare_3)
{
    smfi_setpriv(context, g_byte_array_new());
    *our_actions = SMFIF_CHGBODY;
    *our_steps = steps & STEPS;
    *our_spare_2 = *our_spare_3 = 0;
    return SMFIS_CONTINUE;
}

static sfsistat on_body(SMFICTX *context, unsigned char *data, size_t len)
{
    g_byte_array_append(smfi_getpriv(context), data, (guint)len);
    return SMFIS_NOREPLY;
}

static sfsistat on_end(SMFICTX *context)
{
    GByteArray *body = smfi_getpriv(context);
    int status = smfi_replacebody(context, body->data, (int)body->len);

    g_byte_array_set_size(body, 0);
    return status == MI_SUCCESS ? SMFIS_CONTINUE : SMFIS_TEMPFAIL;
}

static sfsistat on_close(SMFICTX *context)
{
    if (smfi_getpriv(context) != NULL)
        g_byte_array_unref(smfi_getpriv(context));
    smfi_setpriv(context, NULL);
    return SMFIS_CONTINUE;
}

int main(int argc, char **argv)
{
    const struct smfiDesc description = {
        .xxfi_name = (char *)"echo",
        .xxfi_version = SMFI_VERSION,
        .xxfi_flags = SMFIF_CHGBODY,
        .xxfi_negotiate = on_negotiate,
        .xxfi_body = on_body,
        .xxfi_eom = on_end,
        .xxfi_close = on_close,
    };

    return argc == 2 && smfi_setconn(argv[1]) == MI_SUCCESS
            && smfi_register(description) == MI_SUCCESS && smfi_main() == MI_SUCCESS
        ? 0
        : 1;
}
