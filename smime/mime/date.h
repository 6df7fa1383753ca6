/*
 * Decides whether the signature of a message can state its signing time. Thunderbird calls a
 * signature invalid unless that time is within an hour of Date, and accepts one that has none.
 * Nothing fails: a Date that mail clients might read differently does not match.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "smime/mime/header.h"

/* True if every Date that a mail client could take for the message's is clearly near `time`. */
bool date_matches_signing_time(const Header *header, Timestamp time);
