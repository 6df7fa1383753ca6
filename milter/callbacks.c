/*
 * libmilter's callbacks. They only collect the message, and end_of_message.c acts on it. A
 * connection moves between threads, so all its state is in its MilterSession.
 */
#include "milter/callbacks.h"

#include "milter/daemon_state.h"
#include "milter/end_of_message.h"
#include "milter/reinject.h"

#include <netinet/in.h>

#define ACTIONS           (SMFIF_ADDHDRS | SMFIF_CHGHDRS | SMFIF_CHGBODY | SMFIF_DELRCPT | SMFIF_QUARANTINE)
#define TWO_STAGE_ACTIONS (SMFIF_CHGFROM | SMFIF_ADDRCPT)

/* The MTA need only wait for us at MAIL, at the end, and over TCP at DATA. */
#define STEPS                                                                                     \
    (SMFIP_NOEOH | SMFIP_NOUNKNOWN | SMFIP_NR_CONN | SMFIP_NR_HELO | SMFIP_NR_RCPT | SMFIP_NR_HDR \
     | SMFIP_NR_BODY | SMFIP_HDR_LEADSPC)

#define LOGIN_MACRO      "{auth_authen}"
#define QUEUE_ID_MACRO   "i"
#define MESSAGE_ID_MACRO "{msg_id}"
#define CERT_MACRO       "{cert_subject}"
#define SERVER_MACRO     "j"
#define DAEMON_MACRO     "{daemon_name}"
#define TRANSPORT_MACRO  "{rcpt_mailer}"
#define MAIL_MACROS \
    QUEUE_ID_MACRO ", " LOGIN_MACRO ", " CERT_MACRO ", " SERVER_MACRO ", " DAEMON_MACRO

typedef struct {
    unsigned long steps; /* as negotiated */
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } client;
    char *client_name;
    char *helo;
    Message *message; /* NULL between messages */
} MilterSession;

static unsigned long steps_wanted;

static sfsistat continue_status(const MilterSession *session, unsigned long no_reply_step)
{
    return (session->steps & no_reply_step) != 0 ? SMFIS_NOREPLY : SMFIS_CONTINUE;
}

static sfsistat on_close(SMFICTX *context)
{
    MilterSession *session = smfi_getpriv(context);

    if (session != NULL) {
        smfi_setpriv(context, NULL);
        message_free(session->message);
        g_free(session->client_name);
        g_free(session->helo);
        g_free(session);
        daemon_count_connection(-1);
    }
    return SMFIS_CONTINUE;
}

static const char *get_macro(SMFICTX *context, const char *name)
{
    return smfi_getsymval(context, (char *)name);
}

static MilterSession *get_session(SMFICTX *context)
{
    if (smfi_getpriv(context) == NULL) {
        smfi_setpriv(context, g_new0(MilterSession, 1));
        daemon_count_connection(+1);
    }
    return smfi_getpriv(context);
}

static sfsistat on_negotiate(SMFICTX *context, unsigned long actions, unsigned long steps,
                             G_GNUC_UNUSED unsigned long spare_2,
                             G_GNUC_UNUSED unsigned long spare_3, unsigned long *our_actions,
                             unsigned long *our_steps, unsigned long *our_spare_2,
                             unsigned long *our_spare_3)
{
    if ((actions & ACTIONS) != ACTIONS || (steps & SMFIP_HDR_LEADSPC) == 0) {
        g_warning("the MTA's milter protocol is too old; in Postfix, set milter_protocol = 6");
        return SMFIS_REJECT;
    }
    *our_actions = ACTIONS | (actions & (SMFIF_SETSYMLIST | TWO_STAGE_ACTIONS));
    *our_steps = get_session(context)->steps = steps & steps_wanted;
    *our_spare_2 = *our_spare_3 = 0;

    /*
     * Ask for our macros, whichever ones the MTA is configured to send. Postfix has no queue id
     * before the end of the message, and Sendmail ignores our list at that stage.
     */
    if ((actions & SMFIF_SETSYMLIST) != 0) {
        smfi_setsymlist(context, SMFIM_ENVFROM, (char *)MAIL_MACROS);
        smfi_setsymlist(context, SMFIM_ENVRCPT, (char *)TRANSPORT_MACRO);
        smfi_setsymlist(context, SMFIM_EOM, (char *)QUEUE_ID_MACRO ", " MESSAGE_ID_MACRO);
    }
    return SMFIS_CONTINUE;
}

/*
 * For mail from the sendmail command, Postfix reports 127.0.0.1, and Sendmail "localhost" with no
 * address. Any other client without an address is in no network.
 */
static sfsistat on_connect(SMFICTX *context, char *name, struct sockaddr *address)
{
    MilterSession *session = get_session(context);

    g_free(session->client_name);
    session->client_name = g_strdup(name);
    memset(&session->client, 0, sizeof(session->client));
    if (address == NULL && g_strcmp0(name, "localhost") == 0)
        session->client.v4 =
            (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    else if (address != NULL && address->sa_family == AF_INET)
        memcpy(&session->client, address, sizeof(session->client.v4));
    else if (address != NULL && address->sa_family == AF_INET6)
        memcpy(&session->client, address, sizeof(session->client.v6));
    return continue_status(session, SMFIP_NR_CONN);
}

static sfsistat on_helo(SMFICTX *context, char *name)
{
    MilterSession *session = get_session(context);

    g_free(session->helo);
    session->helo = g_strdup(name);
    return continue_status(session, SMFIP_NR_HELO);
}

static sfsistat on_abort(SMFICTX *context)
{
    g_clear_pointer(&get_session(context)->message, message_free);
    return SMFIS_CONTINUE;
}

static sfsistat on_end(SMFICTX *context)
{
    g_autoptr(Message) message = g_steal_pointer(&get_session(context)->message);

    if (message == NULL)
        return SMFIS_TEMPFAIL;
    message->queue_id = g_strdup(get_macro(context, QUEUE_ID_MACRO));
    message->message_id = g_strdup(get_macro(context, MESSAGE_ID_MACRO));
    return end_of_message(context, message);
}

static sfsistat on_sender(SMFICTX *context, char **arguments)
{
    MilterSession *session = get_session(context);
    SessionInfo info = {
        .address = &session->client.any,
        .name = session->client_name,
        .helo = session->helo,
        .login = get_macro(context, LOGIN_MACRO),
        .cert_subject = get_macro(context, CERT_MACRO),
        .server_name = get_macro(context, SERVER_MACRO),
        .daemon_name = get_macro(context, DAEMON_MACRO),
    };

    message_free(session->message);
    session->message = message_new(&info, arguments);
    if (session->helo != NULL && reinject_is_our_greeting(session->helo))
        message_refuse(session->message, REINJECT_LOOP_STATUS, REINJECT_LOOP_REPLY);

    /* Refuse at MAIL if possible, so that the client need not send the content. */
    if (session->message->refusal != NULL && !session->message->envelope->dry_run)
        return on_end(context);
    return SMFIS_CONTINUE;
}

static sfsistat on_recipient(SMFICTX *context, char **arguments)
{
    MilterSession *session = get_session(context);

    /* One past the limit is enough for the refusal. */
    if (session->message != NULL && session->message->envelope->recipients->len <= RECIPIENTS_MAX)
        envelope_add_recipient(session->message->envelope, arguments[0], arguments + 1)->transport =
            g_strdup(get_macro(context, TRANSPORT_MACRO));
    return continue_status(session, SMFIP_NR_RCPT);
}

/* Over TCP, Postfix delays the content until its last write is acknowledged. This reply does so. */
static sfsistat on_data(G_GNUC_UNUSED SMFICTX *context)
{
    return SMFIS_CONTINUE;
}

static sfsistat on_field(SMFICTX *context, char *name, char *value)
{
    MilterSession *session = get_session(context);

    if (session->message != NULL)
        message_add_field(session->message, name, value);
    return continue_status(session, SMFIP_NR_HDR);
}

static sfsistat on_body(SMFICTX *context, unsigned char *data, size_t len)
{
    MilterSession *session = get_session(context);

    if (session->message != NULL)
        message_add_body(session->message, SLICE(data, len));
    return continue_status(session, SMFIP_NR_BODY);
}

bool callbacks_register(bool over_tcp, GError **error)
{
    const struct smfiDesc description = {
        .xxfi_name = (char *)"sealwax",
        .xxfi_version = SMFI_VERSION,
        .xxfi_flags = ACTIONS,
        .xxfi_negotiate = on_negotiate,
        .xxfi_connect = on_connect,
        .xxfi_helo = on_helo,
        .xxfi_envfrom = on_sender,
        .xxfi_envrcpt = on_recipient,
        .xxfi_data = on_data,
        .xxfi_header = on_field,
        .xxfi_body = on_body,
        .xxfi_eom = on_end,
        .xxfi_abort = on_abort,
        .xxfi_close = on_close,
    };

    steps_wanted = STEPS | (over_tcp ? 0 : SMFIP_NODATA);

    /* By default, libmilter hangs up on a field of over 64 KiB, and the sender never learns why. */
    smfi_setmaxdatasize(HEADER_SIZE_MAX);
    return smfi_register(description) == MI_SUCCESS
        || fail(error, ERROR_SYSTEM,
                "this libmilter is not the version that Sealwax was built for");
}
