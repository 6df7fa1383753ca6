/* The entries of a CRL (RFC 5280 section 5.3), and a hash table that points into their bytes. */
#include "smime/base/mapping.h"
#include "smime/base/secret.h"
#include "smime/x509/cert_fields.h"
#include "smime/x509/crl_fields.h"

#define ISSUERS_MAX   256 /* in one indirect CRL */
#define ENTRY_LEN_MIN 12  /* a shorter entry cannot hold a date, so it gets no slot */

typedef struct {
    uint32_t offset; /* of the entry in the CRL; 0 for a free slot */
    uint16_t issuer; /* in `issuers` */
    uint16_t hash;   /* avoids parsing most entries that do not match */
} CrlIndexSlot;

struct CrlIndex {
    GPtrArray *issuers; /* canonical names; the CRL's own issuer is the first */
    size_t entry_count;
    uint64_t seed; /* random, against hash flooding */
    size_t slot_count;
    CrlIndexSlot slots[];
};

typedef struct {
    Slice serial;
    Revocation revocation;
    Slice issuer; /* the value of certificateIssuer, or empty */
} ParsedCrlEntry;

const char *revocation_reason_text(RevocationReason reason)
{
    static const char *const texts[] = {
        [REASON_KEY_COMPROMISE] = "key compromise",
        [REASON_CA_COMPROMISE] = "CA compromise",
        [REASON_AFFILIATION_CHANGED] = "affiliation changed",
        [REASON_SUPERSEDED] = "superseded",
        [REASON_CESSATION_OF_OPERATION] = "no longer in operation",
        [REASON_CERTIFICATE_HOLD] = "on hold",
        [REASON_REMOVE_FROM_CRL] = "no longer on hold",
        [REASON_PRIVILEGE_WITHDRAWN] = "privilege withdrawn",
        [REASON_AA_COMPROMISE] = "attribute authority compromise",
    };

    return texts[reason] != NULL ? texts[reason] : "no reason given";
}

bool revocation_read_reason(BerReader *in, RevocationReason *reason, GError **error)
{
    int64_t code;

    if (!ber_read_int(in, BER_ENUMERATED, &code, error))
        return false;
    *reason =
        code > 0 && code <= REASON_AA_COMPROMISE ? (RevocationReason)code : REASON_UNSPECIFIED;
    return true;
}

static bool read_reason(BerReader *in, void *target, GError **error)
{
    return revocation_read_reason(in, &((ParsedCrlEntry *)target)->revocation.reason, error);
}

static bool read_issuer(BerReader *in, void *target, GError **error)
{
    return ber_read_element(in, BER_SEQUENCE, &((ParsedCrlEntry *)target)->issuer, error);
}

static const ExtensionReader readers[] = {
    {OID_REASON_CODE, "reasonCode", read_reason},
    {OID_CERTIFICATE_ISSUER, "certificateIssuer", read_issuer},
    {"2.5.29.23", "holdInstructionCode", NULL},
    {"2.5.29.24", "invalidityDate", NULL},
    {NULL, NULL, NULL},
};

/* Removes padding that DER forbids, so that a padded serial number still matches its revocation. */
static Slice trim_integer(Slice value)
{
    while (value.len > 1 && value.data[0] == (value.data[1] < 0x80 ? 0 : 0xff))
        value = slice_skip(value, 1);
    return value;
}

static bool read_entry(BerReader *in, ParsedCrlEntry *entry, char **unknown, GError **error)
{
    BerReader fields;
    BerReader extensions;

    *entry = (ParsedCrlEntry){0};
    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && ber_read_value(&fields, BER_INTEGER, &entry->serial, error)
        && ber_read_time(&fields, &entry->revocation.time, error)
        && ber_enter_optional(&fields, BER_SEQUENCE, &extensions, error)
        && ber_leave(&fields, error) && extensions_read(extensions, readers, entry, unknown, error);
}

static bool read_entry_at(const Crl *crl, const CrlIndexSlot *slot, ParsedCrlEntry *entry)
{
    BerReader in = ber_reader(slice_skip(slice_of_bytes(crl->der), slot->offset));
    g_autofree char *unknown = NULL;

    return read_entry(&in, entry, &unknown, NULL);
}

static uint64_t hash_serial(uint64_t hash, Slice serial)
{
    for (size_t i = 0; i <= serial.len; i++) {
        hash = (hash ^ (i < serial.len ? serial.data[i] : 0)) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 29;
    }
    return hash;
}

/*
 * Gives the slot of this entry, or else the free slot for it. Sets `*new_slot` to the value to
 * store there, except for the offset.
 */
static CrlIndexSlot *find_slot(const Crl *crl, unsigned issuer, Slice serial,
                               CrlIndexSlot *new_slot)
{
    CrlIndex *index = crl->index;
    Slice wanted = trim_integer(serial);
    uint64_t hash = hash_serial(index->seed + ((uint64_t)issuer << 32), wanted);
    ParsedCrlEntry entry;

    *new_slot = (CrlIndexSlot){.issuer = (uint16_t)issuer, .hash = (uint16_t)(hash >> 48)};
    for (size_t i = hash % index->slot_count;; i = (i + 1) % index->slot_count) {
        CrlIndexSlot *slot = &index->slots[i];

        if (slot->offset == 0
            || (slot->hash == new_slot->hash && slot->issuer == issuer
                && read_entry_at(crl, slot, &entry)
                && slice_equal(trim_integer(entry.serial), wanted)))
            return slot;
    }
}

/* From here on, entries belong to another issuer: section 5.3.3. */
static bool switch_issuer(Crl *crl, Slice value, unsigned *issuer, GError **error)
{
    g_autoptr(GArray) names = general_names_new();
    GPtrArray *issuers = crl->index->issuers;
    BerReader in = ber_reader(value);

    if (!general_names_read(&in, BER_SEQUENCE, names, error))
        return false;

    const GeneralName *name = general_names_first_directory(names);

    if (name == NULL)
        return fail(error, ERROR_MALFORMED, "certificateIssuer has no directory name");
    if (g_ptr_array_find_with_equal_func(issuers, name->canonical, g_str_equal, issuer))
        return true;
    if (!crl->is_indirect)
        return fail(error, ERROR_MALFORMED, "it lists another issuer, but is not indirect");
    *issuer = issuers->len;
    g_ptr_array_add(issuers, g_strdup(name->canonical));
    return issuers->len <= ISSUERS_MAX
        || fail(error, ERROR_LIMIT, "it covers more than %d issuers", ISSUERS_MAX);
}

static CrlIndex *index_new(BerReader entries, const char *issuer)
{
    const uint8_t *mark = entries.rest.data;
    size_t count = 0;
    Slice fields;

    while (ber_read_value(&entries, BER_SEQUENCE, &fields, NULL) && fields.len >= ENTRY_LEN_MIN) {
        mapping_evict_behind(&mark, entries.rest.data);
        count++;
    }

    size_t slot_count = count + count / 2 + 2;
    CrlIndex *index = g_malloc0(sizeof(CrlIndex) + slot_count * sizeof(CrlIndexSlot));

    index->issuers = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(index->issuers, g_strdup(issuer));
    index->entry_count = count;
    index->slot_count = slot_count;
    random_fill(&index->seed, sizeof(index->seed));
    return index;
}

bool crl_index_entries(Crl *crl, BerReader entries, GError **error)
{
    const uint8_t *start = slice_of_bytes(crl->der).data;
    const uint8_t *mark = start;
    unsigned issuer = 0;

    crl->index = index_new(entries, crl->issuer_canonical);
    while (!ber_at_end(&entries)) {
        uint32_t offset = (uint32_t)(entries.rest.data - start);
        ParsedCrlEntry entry;
        CrlIndexSlot new_slot;

        if (!read_entry(&entries, &entry, &crl->unknown_critical, error)
            || (entry.issuer.len > 0 && !switch_issuer(crl, entry.issuer, &issuer, error)))
            return false;

        CrlIndexSlot *slot = find_slot(crl, issuer, entry.serial, &new_slot);

        new_slot.offset = offset;
        *slot = new_slot;
        mapping_evict_behind(&mark, entries.rest.data);
    }
    return true;
}

void crl_index_free(CrlIndex *index)
{
    if (index != NULL)
        g_ptr_array_unref(index->issuers);
    g_free(index);
}

size_t crl_entry_count(const Crl *crl)
{
    return crl->index->entry_count;
}

bool crl_find(const Crl *crl, const Cert *cert, Revocation *revocation)
{
    unsigned issuer;
    CrlIndexSlot new_slot;
    ParsedCrlEntry entry;

    if (!g_ptr_array_find_with_equal_func(crl->index->issuers, cert->issuer_canonical, g_str_equal,
                                          &issuer))
        return false;

    const CrlIndexSlot *slot = find_slot(crl, issuer, cert->serial, &new_slot);

    if (slot->offset == 0 || !read_entry_at(crl, slot, &entry))
        return false;
    *revocation = entry.revocation;
    return true;
}
