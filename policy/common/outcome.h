/*
 * The result of applying the policy to one message: accept it with these copies, defer it or reject
 * it. An outcome is complete before the MTA is told anything, so a message is changed completely or
 * not at all. It borrows from the envelope and the gateway. Nothing here can fail.
 */
#pragma once

#include "policy/common/envelope.h"
#include "policy/table/rule.h"
#include "smime/mime/entity.h"

typedef enum {
    ACTION_ACCEPT,
    ACTION_DEFER,
    ACTION_REJECT,
} Action;

/* The listener that takes a copy which does not stay in the MTA's transaction. */
typedef enum {
    ROUTE_REINJECT,
    ROUTE_ENTRY_REINJECT,
    ROUTE_TLS_REINJECT, /* such a copy never stays */
    ROUTE_COUNT,
} Route;

/* Values of the RET parameter, RFC 3461 section 4.3. */
#define DSN_RETURN_HEADERS "RET=HDRS"
#define DSN_RETURN_FULL    "RET=FULL"

/* What contrib/postfix/main-two-stages.cf does with a message after the exit. */
#define NEXT_HOP_DKIM       "dkim"
#define NEXT_HOP_POSTMASTER "postmaster"

/* The message as some of its recipients get it. */
typedef struct {
    GPtrArray *recipients; /* of the envelope's Recipients */
    Entity *message;       /* shares with the original the fields and the body that are unchanged */
    Route route;
} Copy;

/* The rule that applied to one recipient, and its effect. */
typedef struct {
    const Recipient *recipient;
    const Rule *rule;       /* NULL if the message was refused before the look-up */
    Rule combined;          /* what `rule` points to: a line, plus other lines' requirements */
    bool is_signed;         /* outbound: it leaves signed; inbound: its signature passes */
    bool is_encrypted;      /* outbound: it leaves encrypted; inbound: it came encrypted */
    bool uses_tls;          /* outbound: it leaves by fallback=tls */
    bool is_held;           /* at the exit */
    bool is_local_delivery; /* at the exit: no "out" line applies */
    unsigned inherited;     /* at the exit: Requirements that no line of its own need have */
    char *other_address;    /* at the exit: one whose requirements apply too, or NULL */
    Recipient mailbox; /* at the exit: what `recipient` may point to; it owns only its address */
    GPtrArray *notes;  /* of strings; NULL unless the envelope asks to explain */
} Decision;

typedef struct {
    const char *name;
    char *value; /* printable */
} LogField;

typedef struct {
    Action action;
    const char *status; /* unless accepted: the enhanced status code, RFC 3463 */
    char *reply;        /* unless accepted: one line of ASCII for the SMTP client */
    char *reason;       /* unless accepted: for the log; it may say more than the reply */

    Direction direction;
    Address *author;     /* of From, or NULL */
    Decision *decisions; /* in the order of the envelope's recipients */
    size_t decision_count;

    GPtrArray *copies;      /* if accepted; the first stays in the MTA's transaction */
    char *quarantine;       /* why the MTA is to hold the first copy, or NULL */
    bool holds_unprotected; /* that copy lacks a protection that its recipients require */
    char *redirect;         /* the one recipient that it gets in their place, or NULL */
    const char *dsn_return; /* replaces the client's RET parameter, or NULL */
    const char *next_hop;   /* or NULL */

    bool is_counted_elsewhere; /* in the metrics of the other stage */
    GArray *log_fields;        /* of LogField; "result" is a one-word summary */
} Outcome;

/* Starts as accepted, with no copies. */
Outcome *outcome_new(const Envelope *envelope);
void outcome_free(Outcome *outcome);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Outcome, outcome_free)

/* Takes `message`. The caller adds the recipients. */
Copy *outcome_add_copy(Outcome *outcome, Entity *message);
void outcome_add_copy_for_all(Outcome *outcome, const Envelope *envelope, Entity *message);

/* Puts the recipient on the copy that the MTA is to hold. The first reason is kept. */
void outcome_hold(Outcome *outcome, Decision *decision, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Each drops the copies. A status that starts with 4 defers. */
void outcome_refuse(Outcome *outcome, const char *status, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Defers the message after a system error. The cause is logged, and the client is not told it. */
void outcome_fail(Outcome *outcome, const GError *cause);

/* Replaces any earlier value. `name` is borrowed. */
void outcome_set_log_field(Outcome *outcome, const char *name, const char *format, ...)
    G_GNUC_PRINTF(3, 4);
const char *outcome_log_field(const Outcome *outcome, const char *name); /* or NULL */

/* Adds a line for `explain`. It does nothing unless the envelope asks for notes. */
void decision_note(Decision *decision, const char *format, ...) G_GNUC_PRINTF(2, 3);

const char *action_name(Action action);
