/*
 * The daemon's side of `sealwax check --probe`. A probe is processed as a dry run, so nothing is
 * issued, ordered, looked up, learned or counted. The last stage sends the result to `check`, and
 * the MTA then discards the message. Nothing here can fail.
 */
#pragma once

#include "milter/message.h"
#include "policy/common/probe_token.h"

/* Whether the message has a valid token: in its sender if it is refused at MAIL, else in its
 * header. */
bool probe_recognise(const Message *message, ProbeToken *token);

/* Changes the envelope: the policy is applied as for the address in To, whatever the MTA took. */
Outcome *probe_apply(Message *message, const ProbeToken *token);

/* False if the MTA is to be told the outcome. Otherwise the caller must discard the message. */
bool probe_finish(const Message *message, const ProbeToken *token, const Outcome *outcome);
