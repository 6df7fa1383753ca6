/*
 * Runs the daemon's periodic work in background threads. A job is a row in the table in jobs.c. A
 * run that fails is logged and counted, and the job runs again at its next interval. No run starts
 * once the daemon is stopping.
 */
#pragma once

void jobs_start(void);
