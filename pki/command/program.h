/*
 * Runs a program without a shell, in a process group of its own, within a time limit. Safe for
 * threads. A program that cannot be started is ERROR_CONFIG, and any other failure ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"

#define PROGRAM_OUTPUT_MAX ((size_t)1024 * 1024)

typedef struct {
    char *const *argv;
    char *const *environment;
    Slice input;
    int64_t seconds_max;
} ProgramRequest;

typedef struct {
    bool timed_out;  /* it was killed, with the processes that it started */
    bool overflowed; /* so it was for writing more than PROGRAM_OUTPUT_MAX */
    int wait_status;
    GBytes *output;
    GBytes *diagnostics; /* its standard error */
} ProgramResult;

bool program_run_limited(const ProgramRequest *request, ProgramResult *result, GError **error);
void program_result_clear(ProgramResult *result);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ProgramResult, program_result_clear)
