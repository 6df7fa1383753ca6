/* Building the outcome of a message: its copies, its SMTP reply and its log fields. */
#include "policy/common/outcome.h"

#include "smime/base/text.h"

#define REPLY_LEN_MAX 450 /* RFC 5321 section 4.5.3.1.5 allows 512 for the whole line */
#define TEXT_LEN_MAX  1000

static void copy_free(void *pointer)
{
    Copy *copy = pointer;

    g_ptr_array_unref(copy->recipients);
    entity_free(copy->message);
    g_free(copy);
}

static void log_field_clear(void *field)
{
    g_free(((LogField *)field)->value);
}

Outcome *outcome_new(const Envelope *envelope)
{
    Outcome *outcome = g_new0(Outcome, 1);

    outcome->copies = g_ptr_array_new_with_free_func(copy_free);
    outcome->log_fields = g_array_new(false, false, sizeof(LogField));
    g_array_set_clear_func(outcome->log_fields, log_field_clear);
    outcome->decision_count = envelope->recipients->len;
    outcome->decisions = g_new0(Decision, outcome->decision_count);
    for (size_t i = 0; i < outcome->decision_count; i++) {
        outcome->decisions[i].recipient = envelope->recipients->pdata[i];
        if (envelope->explain)
            outcome->decisions[i].notes = g_ptr_array_new_with_free_func(g_free);
    }
    return outcome;
}

void outcome_free(Outcome *outcome)
{
    if (outcome == NULL)
        return;
    for (size_t i = 0; i < outcome->decision_count; i++) {
        g_clear_pointer(&outcome->decisions[i].notes, g_ptr_array_unref);
        g_free(outcome->decisions[i].other_address);
        address_unref(outcome->decisions[i].mailbox.address);
    }
    g_free(outcome->decisions);
    g_free(outcome->reply);
    g_free(outcome->reason);
    g_free(outcome->quarantine);
    g_free(outcome->redirect);
    address_unref(outcome->author);
    g_ptr_array_unref(outcome->copies);
    g_array_unref(outcome->log_fields);
    g_free(outcome);
}

Copy *outcome_add_copy(Outcome *outcome, Entity *message)
{
    Copy *copy = g_new(Copy, 1);

    *copy = (Copy){g_ptr_array_new(), message, ROUTE_REINJECT};
    g_ptr_array_add(outcome->copies, copy);
    return copy;
}

void outcome_add_copy_for_all(Outcome *outcome, const Envelope *envelope, Entity *message)
{
    g_ptr_array_extend(outcome_add_copy(outcome, message)->recipients, envelope->recipients, NULL,
                       NULL);
}

G_GNUC_PRINTF(1, 0) static char *format_printable(const char *format, va_list arguments)
{
    g_autofree char *text = g_strdup_vprintf(format, arguments);

    return text_printable(slice_of_string(text), TEXT_LEN_MAX);
}

void outcome_hold(Outcome *outcome, Decision *decision, const char *format, ...)
{
    va_list arguments;

    decision->is_held = true;
    if (outcome->quarantine != NULL)
        return;
    va_start(arguments, format);
    g_autofree char *reason = format_printable(format, arguments);
    va_end(arguments);

    outcome->quarantine = text_ascii(slice_of_string(reason), REPLY_LEN_MAX);
}

/* Takes `reason`. */
static void set_refusal(Outcome *outcome, const char *status, const char *reply, char *reason)
{
    outcome->action = *status == '4' ? ACTION_DEFER : ACTION_REJECT;
    outcome->status = status;
    g_free(outcome->reply);
    /* SMTP reply injection: the text may quote the message, so it is reduced to one ASCII line. */
    outcome->reply = text_ascii(slice_of_string(reply), REPLY_LEN_MAX);
    g_free(outcome->reason);
    outcome->reason = reason;
    g_clear_pointer(&outcome->quarantine, g_free);
    g_ptr_array_set_size(outcome->copies, 0);
}

void outcome_refuse(Outcome *outcome, const char *status, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *reason = format_printable(format, arguments);
    va_end(arguments);

    set_refusal(outcome, status, reason, reason);
}

void outcome_fail(Outcome *outcome, const GError *cause)
{
    set_refusal(outcome, "4.3.0",
                "the S/MIME gateway has a local problem, which its log names; try again later",
                text_printable(slice_of_string(cause->message), TEXT_LEN_MAX));
}

static LogField *find_log_field(const Outcome *outcome, const char *name)
{
    for (size_t i = 0; i < outcome->log_fields->len; i++)
        if (strcmp(g_array_index(outcome->log_fields, LogField, i).name, name) == 0)
            return &g_array_index(outcome->log_fields, LogField, i);
    return NULL;
}

void outcome_set_log_field(Outcome *outcome, const char *name, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    LogField field = {name, format_printable(format, arguments)};
    va_end(arguments);

    LogField *old = find_log_field(outcome, name);

    if (old == NULL) {
        g_array_append_val(outcome->log_fields, field);
        return;
    }
    log_field_clear(old);
    *old = field;
}

const char *outcome_log_field(const Outcome *outcome, const char *name)
{
    const LogField *field = find_log_field(outcome, name);

    return field != NULL ? field->value : NULL;
}

void decision_note(Decision *decision, const char *format, ...)
{
    va_list arguments;

    if (decision->notes == NULL)
        return;
    va_start(arguments, format);
    g_ptr_array_add(decision->notes, format_printable(format, arguments));
    va_end(arguments);
}

const char *action_name(Action action)
{
    static const char *const names[] = {
        [ACTION_ACCEPT] = "accept", [ACTION_DEFER] = "defer", [ACTION_REJECT] = "reject"};

    return names[action];
}
