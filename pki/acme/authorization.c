/* Reading an authorization (RFC 8555 section 7.5), and sending the response through the MTA. */
#include "pki/acme/authorization.h"

#include "net/reinject_loop.h"
#include "pki/acme/challenge.h"
#include "smime/base/text.h"

#define STATUS_LEN_MAX 20

static const json_t *find_challenge(const json_t *authorization)
{
    const json_t *challenges = json_object_get(authorization, "challenges");

    for (size_t i = 0; i < json_array_size(challenges); i++)
        if (strcmp(acme_string(json_array_get(challenges, i), "type"), "email-reply-00") == 0)
            return json_array_get(challenges, i);
    return NULL;
}

static Smtp *begin_mail(const IssuerOptions *options, const Address *from, const Address *to,
                        GError **error)
{
    bool ascii = address_is_ascii(from) && address_is_ascii(to);
    g_autofree char *sender =
        g_strdup_printf("MAIL FROM:<%s>%s", address_text(from), ascii ? "" : " SMTPUTF8");
    g_autofree char *recipient = g_strdup_printf("RCPT TO:<%s>", address_text(to));
    g_autoptr(Smtp) smtp = smtp_init(error)
        ? reinject_open(options->acme.reinject, options->acme.host, options->timeout, error)
        : NULL;

    return smtp != NULL && smtp_command(smtp, sender, error) && smtp_command(smtp, recipient, error)
        ? g_steal_pointer(&smtp)
        : NULL;
}

/* Step 6 forbids a second response, so it counts as sent unless the MTA says that it is not. */
static bool send_response(const AcmeSession *session, const Address *address,
                          const ChallengeMail *mail, const char *token_part2, GError **error)
{
    g_autofree char *digest = jws_digest_authorization(session->key, mail->token, token_part2);
    g_autoptr(Body) text = challenge_mail_write_response(mail, address, digest);
    g_autoptr(Smtp) smtp = begin_mail(session->options, address, mail->reply_to, error);

    if (smtp != NULL && challenge_set_answered(session->store, address, true, error)) {
        if (smtp_data(smtp, text, error))
            return true;
        if (*smtp_reply(smtp) == '4' || *smtp_reply(smtp) == '5')
            challenge_set_answered(session->store, address, false, NULL);
    }
    g_prefix_error(error, "cannot send the ACME response through reinject: ");
    return false;
}

static bool answer_challenge(AcmeSession *session, const json_t *challenge, const Address *address,
                             char **waiting, GError **error)
{
    g_autoptr(Address) from = address_parse(acme_string(challenge, "from"), NULL);
    const char *token = acme_string(challenge, "token");
    g_autoptr(json_t) empty = json_object();
    g_auto(ChallengeMail) mail = {0};
    bool answered;

    if (from == NULL || !base64url_is_valid(token, 1))
        return fail(error, ERROR_UNTRUSTED,
                    "the ACME server offers no email-reply-00 challenge with a sender and a token");
    if (!challenge_expect(session->store, address, from, &mail, &answered, error))
        return false;
    if (!answered && mail.token == NULL) {
        *waiting = g_strdup_printf("it awaits the challenge mail from %s", address_text(from));
        return true;
    }
    *waiting = g_strdup("the CA has yet to accept the response to its challenge");
    return (answered || send_response(session, address, &mail, token, error))
        && (strcmp(acme_string(challenge, "status"), "pending") != 0
            || acme_post(session, acme_string(challenge, "url"), empty, error));
}

static bool is_for(const json_t *authorization, const Address *address)
{
    const json_t *identifier = json_object_get(authorization, "identifier");
    g_autoptr(Address) named = address_parse(acme_string(identifier, "value"), NULL);

    return strcmp(acme_string(identifier, "type"), "email") == 0 && named != NULL
        && address_equal(named, address);
}

bool acme_check_authorization(AcmeSession *session, const char *url, GError **error)
{
    g_autoptr(json_t) authorization = acme_post_for_object(session, url, NULL, error);
    const char *status = acme_string(authorization, "status");

    if (authorization == NULL)
        return false;
    if (strcmp(status, "valid") == 0 || strcmp(status, "pending") == 0)
        return true;

    g_autofree char *shown = text_printable(slice_of_string(status), STATUS_LEN_MAX);
    g_autofree char *cause =
        acme_problem_text(json_object_get(find_challenge(authorization), "error"));

    return fail(error, ERROR_UNTRUSTED, "its authorization is %s: %s", shown, cause);
}

bool acme_authorize(AcmeSession *session, const char *url, const Address *address, char **waiting,
                    GError **error)
{
    if (!acme_check_authorization(session, url, error))
        return false;

    g_autoptr(json_t) authorization = json_incref(session->answer);

    if (!is_for(authorization, address))
        return fail(error, ERROR_UNTRUSTED, "the ACME server's authorization is for another name");
    return strcmp(acme_string(authorization, "status"), "valid") == 0
        || answer_challenge(session, find_challenge(authorization), address, waiting, error);
}
