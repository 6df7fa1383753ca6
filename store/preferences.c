/* The table of correspondents' SMIMECapabilities and key preferences. RFC 8551 section 2.7.1. */
#include "store/preferences.h"

#include "store/sql.h"

#define PROVISIONAL "unsigned:" /* before such a fingerprint, in its column */

void preferences_clear(Preferences *preferences)
{
    g_clear_pointer(&preferences->ciphers, g_ptr_array_unref);
    g_clear_pointer(&preferences->fingerprint, g_free);
}

bool preferences_get(Store *store, const Address *address, Preferences *preferences, GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(
        store, "SELECT signing_time, ciphers, fingerprint FROM preferences WHERE owner = $1",
        SQL_ARGS(sql_text(address_key(address))), error);

    if (rows == NULL)
        return false;

    const SqlValue *row = rows->len > 0 ? rows->pdata[0] : NULL;
    g_auto(GStrv) names = g_strsplit(row != NULL ? sql_string(row[1]) : "", " ", -1);
    const char *fingerprint = row != NULL ? sql_string(row[2]) : "";

    preferences->signing_time = row != NULL ? row[0].integer : 0;
    preferences->provisional = g_str_has_prefix(fingerprint, PROVISIONAL);
    preferences->fingerprint =
        g_strdup(fingerprint + (preferences->provisional ? strlen(PROVISIONAL) : 0));
    preferences->ciphers = g_ptr_array_new();
    for (char **name = names; *name != NULL; name++) {
        const CipherAlg *cipher = cipher_by_name(*name);

        if (cipher != NULL)
            g_ptr_array_add(preferences->ciphers, (void *)cipher);
    }
    return true;
}

static char *join_names(const GPtrArray *ciphers)
{
    GString *names = g_string_new(NULL);

    for (size_t i = 0; i < ciphers->len; i++) {
        const CipherAlg *cipher = ciphers->pdata[i];

        g_string_append(g_string_append(names, i > 0 ? " " : ""), cipher->name);
    }
    return g_string_free(names, false);
}

bool preferences_learn(Store *store, const Address *address, Timestamp signing_time,
                       const GPtrArray *ciphers, const Cert *encryption_cert, GError **error)
{
    g_autofree char *names = ciphers != NULL ? join_names(ciphers) : NULL;

    return sql_run(
        store,
        "INSERT INTO preferences (owner, signing_time, ciphers, fingerprint)"
        " VALUES ($1, $2, coalesce($3, ''), coalesce($4, ''))"
        " ON CONFLICT (owner) DO UPDATE SET signing_time = $2,"
        " ciphers = coalesce($3, preferences.ciphers),"
        " fingerprint = coalesce($4, preferences.fingerprint)"
        " WHERE preferences.signing_time <= $2",
        SQL_ARGS(sql_text(address_key(address)), sql_int(signing_time), sql_text(names),
                 sql_text(encryption_cert != NULL ? cert_fingerprint(encryption_cert) : NULL)),
        error);
}

bool preferences_set_provisional(Store *store, const Address *address, const Cert *cert,
                                 GError **error)
{
    g_autofree char *fingerprint = g_strconcat(PROVISIONAL, cert_fingerprint(cert), NULL);

    return sql_run(store,
                   "INSERT INTO preferences (owner, signing_time, ciphers, fingerprint)"
                   " VALUES ($1, 0, '', $2)"
                   " ON CONFLICT (owner) DO UPDATE SET fingerprint = $2",
                   SQL_ARGS(sql_text(address_key(address)), sql_text(fingerprint)), error);
}
