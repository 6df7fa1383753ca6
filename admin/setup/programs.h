/* Running other programs without a shell, and watching processes through /proc. */
#pragma once

#include "smime/base/error.h"

#include <sys/types.h>

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/*
 * Gives the standard output. A NULL `environment` is ours. Any exit status but 0 is ERROR_SYSTEM,
 * and quotes the last line of the standard error.
 */
char *program_run(char **arguments, char **environment, GError **error);

GArray *program_list_processes(void); /* of pid_t */

/* A file of /proc/PID, with a line end for each NUL. Empty if the process is gone. */
char *program_read_proc(pid_t pid, const char *name);

bool program_is_running(pid_t pid); /* a zombie is not */

/* Sleeps for a moment, unless the `deadline` from program_deadline() has passed. */
int64_t program_deadline(int64_t seconds);
bool program_wait(int64_t deadline);
