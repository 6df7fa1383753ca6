/*
 * How a function of admin/ tells its caller what it did, since it prints nothing itself. A command
 * prints each message at once, and a web page would collect them. Nothing here fails.
 */
#pragma once

#include "smime/base/error.h"

typedef enum {
    MESSAGE_RESULT, /* what was done */
    MESSAGE_NOTICE, /* a warning or a hint */
} MessageKind;

/* `text` is one printable line, whatever the file or certificate that it quotes. */
typedef struct {
    void (*add)(void *context, MessageKind kind, const char *text);
    void *context;
} Reporter;

void report_result(Reporter reporter, const char *format, ...) G_GNUC_PRINTF(2, 3);
void report_notice(Reporter reporter, const char *format, ...) G_GNUC_PRINTF(2, 3);
