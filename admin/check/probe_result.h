/* Judging the copy of a probe that the daemon has returned. Each adds a note or a finding. */
#pragma once

#include "admin/check/context.h"

typedef struct {
    const char *listener; /* the name of the one that took it */
    Address *author;
    bool has_identity;  /* the store has a key with which the author can sign */
    Address *recipient; /* the insider's */
    bool is_signable;   /* the policy signs for that recipient, and does not demand encryption */
} ProbeSetup;

void probe_judge_insider(CheckContext *context, const ProbeSetup *setup, const Entity *copy);
void probe_judge_outsider(CheckContext *context, const ProbeSetup *setup, const Entity *copy);
