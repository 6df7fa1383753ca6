/* What a verdict on a signer costs, by the size of the issuer's CRL. `make bench-trust` runs it. */
#include "pki/trust/trust.h"

#include "store/anchors.h"
#include "store/crls.h"
#include "tests/unit/pki_status.h"
#include "tests/unit/stores.h"
#include "tests/unit/test.h"

#include <stdio.h>

#define KNOWN_ROUNDS 20000
#define NEW_SIGNERS  200
#define REPEATS      5

/* Processor time, which other work on the machine disturbs less. */
static double microseconds(void)
{
    struct timespec time;

    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

/* The mean time of a verdict, and of learning from it. */
static double measure(Trust *trust, const Identity *signer, size_t rounds)
{
    PathJudge judge = trust_validator(trust);
    PathQuery query = {
        signer->cert, PURPOSE_SIGN_MAIL, cert_addresses(signer->cert)->pdata[0], signer->chain,
        NULL,         timestamp_now()};
    GError *failure = NULL;
    bool good = true;
    double start = microseconds();

    for (size_t i = 0; good && i < rounds; i++) {
        g_autoptr(PathResult) result = judge.judge(judge.context, &query, &failure);

        good = result != NULL && result->revocation == STATUS_GOOD
            && trust_learn(trust, result, NULL, &failure);
    }

    double spent = microseconds() - start;

    test_expect_success(good, failure, __FILE__, __LINE__); /* too slow to be in the loop */
    return spent / (double)rounds;
}

static void keep_crl(Store *store, const Identity *ca, size_t entries)
{
    g_autoptr(Crl) crl = test_crl(&(TestStatus){.signer = ca, .number = 1, .filler = entries});

    ASSERT_OK(crls_add(store, (NewCrl){.crl = crl, .signer = ca->cert}, NULL, &error));
}

static void report(Trust *trust, const Identity *ca, size_t entries)
{
    TestCert wanted = {.address = "bob@partner.example", .issuer = ca};
    g_autoptr(Identity) known = test_issue(&wanted);
    double first = measure(trust, known, 1);
    double again = G_MAXDOUBLE;
    double fresh = 0;

    for (size_t i = 0; i < REPEATS; i++) {
        double mean = measure(trust, known, KNOWN_ROUNDS);

        again = MIN(again, mean);
    }
    for (size_t i = 0; i < NEW_SIGNERS; i++) {
        g_autoptr(Identity) signer = test_issue(&wanted);

        fresh += measure(trust, signer, 1) / NEW_SIGNERS;
    }
    printf("%7zu entries: known signer %.1f us, new signer %.0f us, first verdict %.1f ms\n",
           entries, again, fresh, first / 1e3);
    fflush(stdout);
}

static const size_t sizes[] = {10, 1000000};

TEST_EACH(verdicts, sizes)
{
    g_auto(TestStore) test = test_store();
    TestCert wanted = {.subject = "CN=Root", .ca = true, .key_name = "rsa-2048"};
    g_autoptr(Identity) root = test_issue(&wanted);

    wanted.subject = "CN=CA";
    wanted.issuer = root;

    g_autoptr(Identity) ca = test_issue(&wanted);
    TrustOptions options = {.revocation = REVOCATION_HARD};
    g_autoptr(Store) restarted = NULL;
    g_autoptr(Trust) trust = NULL;

    ASSERT_OK(anchors_add(test.store, root->cert, TRUST_ANCHOR, NULL, ORIGIN_IMPORTED, &error));
    ASSERT_OK(intermediates_add(test.store, ca->cert, &error));
    keep_crl(test.store, root, 0);
    keep_crl(test.store, ca, sizes[row]);
    ASSERT_OK((restarted = store_open(test.location, test.key_file, &error)) != NULL);
    ASSERT_OK((trust = trust_new(restarted, &options, &error)) != NULL);
    report(trust, ca, sizes[row]);
}
