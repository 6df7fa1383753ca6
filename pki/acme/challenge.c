/*
 * The record is a JSON object. `usage` and `opened` are set when the order is placed, `from` by the
 * authorization, `mail` by the milter, and `answered` by the job. `used` outlasts the challenge.
 */
#include "pki/acme/challenge.h"

#include "pki/acme/session.h"
#include "store/csr_orders.h"
#include "store/orders.h"

#define USED_TOKENS_MAX    16
#define CLOCK_SKEW_SECONDS 600
#define EARLY_SECONDS      600 /* how long mail may be deferred while "from" is unknown */

typedef struct {
    Store *store; /* perhaps a transaction */
    const char *owner;
    char *name;
    json_t *value;
} ChallengeRecord;

static void record_clear(ChallengeRecord *record)
{
    g_clear_pointer(&record->store, store_unref);
    g_free(record->name);
    json_decref(record->value);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ChallengeRecord, record_clear)

/* Takes `store`, which is NULL after an error. */
static bool record_read(ChallengeRecord *record, Store *store, const Address *address,
                        GError **error)
{
    g_autofree char *text = NULL;

    record->store = store;
    record->owner = address_key(address);
    record->name = g_strconcat("challenge/", record->owner, NULL);
    if (store == NULL || !issuer_records_get(store, ACME_NAME, record->name, &text, error))
        return false;
    record->value = json_loads(text != NULL ? text : "{\"used\": []}", 0, NULL);
    return json_is_array(json_object_get(record->value, "used"))
        || fail(error, ERROR_SYSTEM, "the store's record of an ACME challenge is damaged");
}

static bool record_commit(const ChallengeRecord *record, GError **error)
{
    g_autofree char *text = json_dumps(record->value, JSON_COMPACT);

    return issuer_records_put(record->store, ACME_NAME, record->name, text, error)
        && store_commit(record->store, error);
}

static int64_t record_number(const ChallengeRecord *record, const char *name)
{
    return json_integer_value(json_object_get(record->value, name));
}

static const char *record_token(const ChallengeRecord *record)
{
    return acme_string(json_object_get(record->value, "mail"), "token");
}

static void record_reset(ChallengeRecord *record)
{
    json_t *used = json_incref(json_object_get(record->value, "used"));

    if (*record_token(record) != '\0')
        json_array_insert_new(used, 0, json_string(record_token(record)));
    json_array_remove(used, USED_TOKENS_MAX);
    json_object_clear(record->value);
    json_object_set_new(record->value, "used", used);
}

/* The order may have been removed without a word to us. */
static bool find_holder(const ChallengeRecord *record, uint32_t *key_usage, GError **error)
{
    uint32_t usage = (uint32_t)record_number(record, "usage");
    g_autoptr(CsrOrder) order = NULL;

    if (usage != 0
        && !csr_orders_find(record->store, ACME_NAME, record->owner, usage, &order, error))
        return false;
    *key_usage = order != NULL ? usage : 0;
    return true;
}

bool challenge_find_holder(Store *store, const Address *address, uint32_t *key_usage,
                           GError **error)
{
    g_auto(ChallengeRecord) record = {0};

    return record_read(&record, store_ref(store), address, error)
        && find_holder(&record, key_usage, error);
}

bool challenge_open(Store *store, const Address *address, uint32_t key_usage, GError **error)
{
    g_auto(ChallengeRecord) record = {0};

    if (!record_read(&record, store_begin(store, error), address, error))
        return false;
    record_reset(&record);
    json_object_set_new(record.value, "usage", json_integer(key_usage));
    json_object_set_new(record.value, "opened", json_integer(timestamp_now()));
    return record_commit(&record, error);
}

bool challenge_expect(Store *store, const Address *address, const Address *from,
                      ChallengeMail *mail, bool *answered, GError **error)
{
    g_auto(ChallengeRecord) record = {0};

    if (!record_read(&record, store_begin(store, error), address, error))
        return false;

    const json_t *stored = json_object_get(record.value, "mail");

    *answered = json_is_true(json_object_get(record.value, "answered"));
    if (stored != NULL && !*answered) {
        mail->token = g_strdup(record_token(&record));
        mail->message_id = g_strdup(acme_string(stored, "message_id"));
        mail->reply_to = address_parse(acme_string(stored, "reply_to"), error);
        return mail->reply_to != NULL;
    }
    json_object_set_new(record.value, "from", json_string(address_key(from)));
    return record_commit(&record, error);
}

bool challenge_set_answered(Store *store, const Address *address, bool answered, GError **error)
{
    g_auto(ChallengeRecord) record = {0};

    if (!record_read(&record, store_begin(store, error), address, error))
        return false;
    json_object_set_new(record.value, "answered", json_boolean(answered));
    return record_commit(&record, error);
}

bool challenge_close(Store *store, const Address *address, uint32_t key_usage, GError **error)
{
    g_auto(ChallengeRecord) record = {0};

    if (!record_read(&record, store_begin(store, error), address, error))
        return false;
    if (record_number(&record, "usage") != key_usage)
        return true;
    record_reset(&record);
    return record_commit(&record, error);
}

/* The challenge of an earlier order still has a good signature, and would make this order fail. */
static bool is_replayed(const ChallengeRecord *record, const ChallengeMail *mail)
{
    const json_t *used = json_object_get(record->value, "used");

    for (size_t i = 0; i < json_array_size(used); i++)
        if (g_strcmp0(json_string_value(json_array_get(used, i)), mail->token) == 0)
            return true;
    return mail->date != 0 && mail->date < record_number(record, "opened") - CLOCK_SKEW_SECONDS;
}

static bool check_mail(const ChallengeRecord *record, const ChallengeMail *mail, GError **error)
{
    const char *from = acme_string(record->value, "from");
    const char *token = record_token(record);
    uint32_t holder;

    if (!find_holder(record, &holder, error))
        return false;
    if (holder == 0)
        return fail(error, ERROR_NOT_FOUND, "its recipient has no open order");
    if (is_replayed(record, mail))
        return fail(error, ERROR_NOT_FOUND, "it is older than the open order");

    /* The server may send the mail before its answer by HTTPS has reached us. */
    if (*from == '\0' && timestamp_now() < record_number(record, "opened") + EARLY_SECONDS)
        return fail(error, ERROR_SYSTEM,
                    "the ACME server has not yet named its challenge's sender");
    if (strcmp(from, address_key(mail->from)) != 0)
        return fail(error, ERROR_NOT_FOUND, "its From is not the challenge's");
    return *token == '\0' || strcmp(token, mail->token) == 0
        || fail(error, ERROR_NOT_FOUND, "the order already has its challenge mail");
}

bool challenge_check_mail(Store *store, const Address *address, const ChallengeMail *mail,
                          GError **error)
{
    g_auto(ChallengeRecord) record = {0};

    return record_read(&record, store_ref(store), address, error)
        && check_mail(&record, mail, error);
}

static bool make_order_due(const ChallengeRecord *record, GError **error)
{
    g_auto(OrderRecord) order = {ORDER_NONE};

    if (!orders_read(record->store, record->owner, &order, error))
        return false;
    order.due = timestamp_now();
    return order.state != ORDER_WAITING
        || orders_write(record->store, record->owner, &order, error);
}

bool challenge_store_mail(Store *store, const Address *address, const ChallengeMail *mail,
                          GError **error)
{
    g_auto(ChallengeRecord) record = {0};

    if (!record_read(&record, store_begin(store, error), address, error)
        || !check_mail(&record, mail, error))
        return false;
    if (*record_token(&record) != '\0')
        return true;
    json_object_set_new(record.value, "mail",
                        json_pack("{ss ss ss}", "token", mail->token, "message_id",
                                  mail->message_id, "reply_to", address_text(mail->reply_to)));
    return make_order_due(&record, error) && record_commit(&record, error);
}
