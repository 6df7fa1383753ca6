/*
 * The stored challenge of an address, by which the order job and the milter meet, on any nodes. An
 * address has one at a time, since a challenge mail does not say which order it is for. Each change
 * is one transaction. A failure of the store is ERROR_SYSTEM.
 */
#pragma once

#include "pki/acme/challenge_mail.h"
#include "store/store.h"

/* The key usage of the order that has the challenge, or 0. */
bool challenge_find_holder(Store *store, const Address *address, uint32_t *key_usage,
                           GError **error);

/* Before the order is placed, since from then on the server may send the mail. */
bool challenge_open(Store *store, const Address *address, uint32_t key_usage, GError **error);

/* Stores its "from". If the mail has come and awaits its response, this fills in `mail`. */
bool challenge_expect(Store *store, const Address *address, const Address *from,
                      ChallengeMail *mail, bool *answered, GError **error);
bool challenge_set_answered(Store *store, const Address *address, bool answered, GError **error);

/* Does nothing if another order has it. */
bool challenge_close(Store *store, const Address *address, uint32_t key_usage, GError **error);

/*
 * Both fail with ERROR_NOT_FOUND unless an open order awaits this mail, and with ERROR_SYSTEM if it
 * is too early to tell. The second stores its token, and makes the order due.
 */
bool challenge_check_mail(Store *store, const Address *address, const ChallengeMail *mail,
                          GError **error);
bool challenge_store_mail(Store *store, const Address *address, const ChallengeMail *mail,
                          GError **error);
