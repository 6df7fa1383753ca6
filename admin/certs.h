/* Correspondents' certificates, imported or learned, for the functions of admin/records.h. */
#pragma once

#include "admin/records.h"

/* One certificate under all its owners. */
typedef struct {
    Cert *cert;
    GPtrArray *owners;
    bool imported;
    Timestamp added;
} CertRecord;

extern const RecordType cert_records;
