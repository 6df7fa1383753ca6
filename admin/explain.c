/* A sample message, and the JSON of an outcome. */
#include "admin/explain.h"

Entity *explain_sample_message(const char *from, char **to, const char *subject)
{
    Entity *message = entity_new(header_new(), body_new());
    g_autofree char *recipients = g_strjoinv(", ", to);

    header_add_text(message->header, "From", from);
    header_add_text(message->header, "To", recipients);
    header_add_text(message->header, "Subject", subject != NULL ? subject : "Sample");
    body_add_printf(message->body, "Sample.\r\n");
    return message;
}

static json_t *decision_to_json(const Outcome *outcome, const Decision *decision,
                                const GPtrArray *files)
{
    const Rule *rule = decision->rule;
    json_t *record =
        json_pack("{s:o, s:o, s:o, s:b, s:b, s:o}", "recipient",
                  text_to_json(recipient_name(decision->recipient)), "line",
                  rule != NULL && rule->line > 0 ? json_integer(rule->line) : json_null(), "rule",
                  text_to_json(rule != NULL ? rule->text : NULL), "signed", decision->is_signed,
                  "encrypted", decision->is_encrypted, "notes", texts_to_json(decision->notes));

    if (decision->uses_tls)
        json_object_set_new(record, "fallback", json_string("tls"));
    for (size_t i = 0; i < outcome->copies->len; i++) {
        if (!g_ptr_array_find(((Copy *)outcome->copies->pdata[i])->recipients, decision->recipient,
                              NULL))
            continue;
        json_object_set_new(record, "copy", json_integer((json_int_t)i + 1));
        if (files != NULL)
            json_object_set_new(record, "file", text_to_json(files->pdata[i]));
    }
    return record;
}

json_t *outcome_to_json(const Outcome *outcome, const GPtrArray *files)
{
    json_t *recipients = json_array();

    for (size_t i = 0; i < outcome->decision_count; i++)
        json_array_append_new(recipients, decision_to_json(outcome, &outcome->decisions[i], files));
    return json_pack("{s:s, s:s?, s:o, s:o, s:o}", "action", action_name(outcome->action), "status",
                     outcome->status, "reason", text_to_json(outcome->reason), "quarantine",
                     text_to_json(outcome->quarantine), "recipients", recipients);
}
