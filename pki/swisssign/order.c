/*
 * The stored state of an order is a JSON object:
 *
 *   tag, sent   our tag, and when the order was last sent
 *   reference   SwissSign's name for it, once that is known
 *   end         END_REJECTED or END_BLOCKED
 */
#include "pki/swisssign/order.h"

#include "smime/base/pem.h"
#include "smime/base/secret.h"
#include "smime/import/read.h"

#define TAG_RANDOM_LEN 16
#define RESEND_SECONDS 600 /* a request that we gave up on may still be on its way until then */

#define END_REJECTED "rejected" /* there will be no certificate, so a new order may follow */
#define END_BLOCKED  "blocked"  /* there may be one, so only a forced order may follow */

typedef struct {
    SwisssignSession *session;
    CsrExchange *exchange;
    IssuerResponse *response;
    json_t *state;
} SwisssignOrder;

static json_t *read_state(const CsrOrder *stored)
{
    return *stored->state != '\0' ? json_loads(stored->state, 0, NULL) : json_object();
}

static bool save_state(const SwisssignOrder *order, GError **error)
{
    g_autofree char *text = json_dumps(order->state, JSON_COMPACT);

    return csr_save_state(order->exchange, text, error);
}

static bool save_member(const SwisssignOrder *order, const char *name, const char *value,
                        GError **error)
{
    if (strcmp(swisssign_string(order->state, name), value) == 0)
        return true;
    json_object_set_new(order->state, name, json_string(value));
    return save_state(order, error);
}

bool swisssign_order_is_over(const CsrOrder *stored, bool forced)
{
    g_autoptr(json_t) state = read_state(stored);
    const char *end = swisssign_string(state, "end");

    return strcmp(end, END_REJECTED) == 0 || (forced && strcmp(end, END_BLOCKED) == 0);
}

char *swisssign_order_reference(const CsrOrder *stored)
{
    g_autoptr(json_t) state = read_state(stored);

    return g_strdup(swisssign_string(state, "reference"));
}

Cert *swisssign_order_cert(const json_t *order)
{
    const char *text = swisssign_string(json_object_get(order, "certificate"), "certificate");
    g_autoptr(GBytes) der = pem_decode_base64(slice_of_string(text));

    return der != NULL ? cert_parse(slice_of_bytes(der), NULL) : NULL;
}

json_t *swisssign_order_fetch(SwisssignSession *session, const char *reference, GError **error)
{
    g_autoptr(json_t) answer = swisssign_post(
        session, &(SwisssignRequest){"order/{}", reference, NULL, JSON_OBJECT}, error);

    if (answer != NULL && strcmp(swisssign_string(answer, "uuid"), reference) != 0)
        return fail_null(error, ERROR_SYSTEM, "SwissSign's answer is not the order %s", reference);
    return g_steal_pointer(&answer);
}

static bool block(const SwisssignOrder *order, const char *reason, GError **error)
{
    csr_set_refused(order->response, "`identity issue --force` is needed for a new order: %s",
                    reason);
    return save_member(order, "end", END_BLOCKED, error);
}

static json_t *fetch_list(const SwisssignOrder *order, const char *path, GError **error)
{
    const char *reference = swisssign_string(order->state, "reference");

    return swisssign_post(order->session, &(SwisssignRequest){path, reference, NULL, JSON_ARRAY},
                          error);
}

/* The description has certificates in base64, and SwissSign's README has PKCS #7. */
static bool read_chain(const json_t *chain, Bundle *bundle)
{
    for (size_t i = 0; i < json_array_size(chain); i++) {
        Slice text = slice_of_string(json_string_value(json_array_get(chain, i)));
        g_autoptr(GBytes) file =
            pem_starts_with_block(text) ? slice_copy(text) : pem_decode_base64(text);

        if (file == NULL || !import_read(bundle, file, NULL, IMPORT_PUBLIC, NULL))
            return false;
    }
    return bundle->certs->len > 0;
}

/* A damaged chain is not stored as the answer, so that the next try fetches it again. */
static bool take_chain(const SwisssignOrder *order, GError **error)
{
    g_autoptr(json_t) chain = fetch_list(order, "order/{}/certificate/chain", error);
    g_autoptr(Bundle) bundle = bundle_new();

    if (chain == NULL)
        return false;
    if (!read_chain(chain, bundle))
        return fail(error, ERROR_SYSTEM, "SwissSign's answer is not a certificate chain");
    csr_set_answer_certs(order->exchange, bundle->certs);
    return true;
}

/* Only the order's tasks say why. The refusal stands without them. */
static bool take_rejection(const SwisssignOrder *order, const char *status, GError **error)
{
    g_autoptr(json_t) tasks = fetch_list(order, "order/{}/tasks", NULL);
    const char *cause = "";

    for (size_t i = 0; i < json_array_size(tasks) && *cause == '\0'; i++)
        cause = swisssign_string(json_array_get(tasks, i), "error");

    g_autofree char *printable = swisssign_printable(order->session, cause);

    csr_set_refused(order->response, "SwissSign's order %s is %s%s%s",
                    swisssign_string(order->state, "reference"), status, *cause != '\0' ? ": " : "",
                    printable);
    return save_member(order, "end", END_REJECTED, error);
}

static bool is_rejected(const json_t *answer)
{
    const char *status = swisssign_string(answer, "status");

    return strcmp(status, "REJECTED") == 0 || strcmp(status, "FAILED") == 0;
}

/* Any status that is not final is pending, which includes UNKNOWN and those of later versions. */
static bool take_order(const SwisssignOrder *order, const json_t *answer, GError **error)
{
    const char *reference = swisssign_string(answer, "uuid");

    if (!swisssign_is_reference(reference, "ord"))
        return fail(error, ERROR_SYSTEM, "SwissSign's answer has no order reference");
    if (!save_member(order, "reference", reference, error))
        return false;

    g_autofree char *status =
        swisssign_printable(order->session, swisssign_string(answer, "status"));
    g_autofree char *text = g_strdup_printf("SwissSign's order %s is %s", reference, status);

    if (*status == '\0')
        return fail(error, ERROR_SYSTEM, "SwissSign's answer has no order status");
    if (is_rejected(answer))
        return take_rejection(order, status, error);
    if (strcmp(status, "REVOKED") == 0)
        return block(order, text, error);
    if (strcmp(status, "ISSUED") == 0)
        return take_chain(order, error);
    csr_set_pending(order->exchange, order->response, 0, "%s", text);
    return true;
}

static json_t *write_issue_request(const SwisssignOrder *order)
{
    g_autoptr(GBytes) pem =
        pem_encode("CERTIFICATE REQUEST", slice_of_bytes(order->exchange->stored->request));

    return json_pack("{s:s, s:s%, s:[s]}", "productReference", order->session->options->product,
                     "csr", g_bytes_get_data(pem, NULL), g_bytes_get_size(pem), "tags",
                     swisssign_string(order->state, "tag"));
}

static bool send_order(const SwisssignOrder *order, GError **error)
{
    SwisssignSession *session = order->session;
    g_autofree char *earlier_state = g_strdup(order->exchange->stored->state);
    g_autoptr(json_t) body = write_issue_request(order);
    g_autoptr(GError) cause = NULL;

    json_object_set_new(order->state, "sent", json_integer(timestamp_now()));
    if (!save_state(order, error))
        return false;

    g_autoptr(json_t) answer =
        swisssign_post(session, &(SwisssignRequest){"issue", NULL, body, JSON_OBJECT}, &cause);

    if (answer != NULL)
        return take_order(order, answer, error);

    /* This request had no effect. An earlier one may have, so its tag stays. */
    if ((session->refused || session->unauthorized)
        && !csr_save_state(order->exchange, earlier_state, error))
        return false;
    if (!session->refused)
        return error_pass(error, &cause);
    csr_set_refused(order->response, "%s", cause->message);
    return true;
}

static bool send_first_order(const SwisssignOrder *order, GError **error)
{
    uint8_t random[TAG_RANDOM_LEN];

    random_fill(random, sizeof(random));

    g_autofree char *hex = slice_to_hex(SLICE(random, sizeof(random)));

    json_object_set_new(order->state, "tag", json_sprintf("sealwax-%s", hex));
    return send_order(order, error);
}

/* The description lets a result omit its tags. */
static bool is_ours(const SwisssignOrder *order, const json_t *candidate)
{
    const json_t *tags = json_object_get(candidate, "tags");
    g_autoptr(Cert) cert = swisssign_order_cert(candidate);
    const PublicKey *key = cert != NULL ? cert_public_key(cert, NULL) : NULL;

    for (size_t i = 0; i < json_array_size(tags); i++)
        if (json_equal(json_array_get(tags, i), json_object_get(order->state, "tag")))
            return true;
    return key != NULL && public_key_equal(key, private_key_public(order->exchange->stored->key));
}

/* If it arrived twice, the CA may have rejected one of the two for its key. */
static const json_t *choose_order(const SwisssignOrder *order, const json_t *found)
{
    const json_t *chosen = NULL;

    for (size_t i = 0; i < json_array_size(found); i++)
        if ((chosen == NULL || is_rejected(chosen)) && is_ours(order, json_array_get(found, i)))
            chosen = json_array_get(found, i);
    return chosen;
}

static bool fail_or_block(const SwisssignOrder *order, GError **cause, GError **error)
{
    return order->session->refused ? block(order, (*cause)->message, error)
                                   : error_pass(error, cause);
}

static bool search_order(const SwisssignOrder *order, GError **error)
{
    Timestamp resend_at =
        json_integer_value(json_object_get(order->state, "sent")) + RESEND_SECONDS;
    g_autoptr(json_t) body = json_pack("{s:[s]}", "tags", swisssign_string(order->state, "tag"));
    g_autoptr(GError) cause = NULL;
    g_autoptr(json_t) found = swisssign_post(
        order->session, &(SwisssignRequest){"orders", NULL, body, JSON_ARRAY}, &cause);
    const json_t *chosen = choose_order(order, found);

    if (found == NULL)
        return fail_or_block(order, &cause, error);
    if (chosen != NULL)
        return take_order(order, chosen, error);
    if (json_array_size(found) > 0)
        return block(order, "SwissSign's search by our tag gives only other orders", error);
    if (timestamp_now() >= resend_at)
        return send_order(order, error);
    csr_set_pending(order->exchange, order->response, 0,
                    "SwissSign does not list the order; unless it does by %s, it is sent again",
                    timestamp_iso(resend_at).text);
    return true;
}

static bool poll_order(const SwisssignOrder *order, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(json_t) answer =
        swisssign_order_fetch(order->session, swisssign_string(order->state, "reference"), &cause);

    return answer != NULL ? take_order(order, answer, error) : fail_or_block(order, &cause, error);
}

bool swisssign_order_exchange(SwisssignSession *session, CsrExchange *exchange,
                              IssuerResponse *response, GError **error)
{
    g_autoptr(json_t) state = read_state(exchange->stored);
    SwisssignOrder order = {session, exchange, response, state};

    if (!json_is_object(state))
        return fail(error, ERROR_SYSTEM, "the stored state of the order is damaged");

    /* Each try decides anew whether the order is blocked. */
    if (!save_member(&order, "end", "", error))
        return false;
    if (*swisssign_string(state, "reference") != '\0')
        return poll_order(&order, error);
    return *swisssign_string(state, "tag") != '\0' ? search_order(&order, error)
                                                   : send_first_order(&order, error);
}
