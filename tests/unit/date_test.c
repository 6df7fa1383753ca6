/* A signature states its time only beside a Date that every mail client reads as near to it. */
#include "smime/mime/date.h"
#include "tests/unit/test.h"

#define NOW 1798761000 /* Thu, 31 Dec 2026 23:50:00 +0000 */

static bool matches(Slice fields)
{
    g_autoptr(Header) header = header_parse(&fields, NULL);

    return date_matches_signing_time(header, NOW);
}

static const char *const near[] = {
    "Date: Thu, 31 Dec 2026 23:50:00 +0000\r\n",
    "Date: Thu, 31 Dec 2026 22:55:00 -0000\n",
    "date:Fri,  1 Jan 2027 00:45:00 GMT \r\n",
    "Date: 01 Jan 2027 05:35 +0545\r\n",
    "Date: Fri, 1 Jan 2027 13:50:00 +1400 (LINT)\r\n",
    "Date: Thu, 31 Dec 2026 20:20:00 -0330\r\nResent-Date: 1 Jan 2020 00:00 GMT\r\n",
};

TEST_EACH(a_usual_date_within_55_minutes_matches, near)
{
    ck_assert(matches(slice_of_string(near[row])));
}

static const char *const not_near[] = {
    "Subject: none\r\n",
    "Date:\r\n",
    "Date: Thu, 31 Dec 2026 22:54:59 +0000\r\n",
    "Date: Fri, 1 Jan 2027 00:45:01 +0000\r\n",
    "Date: Thu, 31 Dec 2026 23:50:00 +0100\r\n",
    "Date: Thu, 31 Dec 2026 23:50:00\r\n",
    "Date: Thu, 31 Dec 2026 18:50:00 EST\r\n",
    "Date: Thu, 31 Dec 2026 23:50:00 Z\r\n",
    "Date: Thu, 31 Dec 2026 23:50:00 -0001\r\n",
    "Date: Thu, 31 Dec 2026 23:50:00 +00:00\r\n",
    "Date: Fri, 1 Jan 2027 23:50:00 +2400\r\n",
    "Date: Thu, 31 Dec 26 23:50:00 +0000\r\n",
    "Date: 31 Dec 0000 23:50:00 +0000\r\n",
    "Date: Mon, 31 Dec 2026 23:50:00 +0000\r\n",
    "Date: Don, 31 Dec 2026 23:50:00 +0000\r\n",
    "Date: 31 Dez 2026 23:50:00 +0000\r\n",
    "Date: 32 Dec 2026 00:00:00 +0000\r\n",
    "Date: 31 Dec 2026 24:00:00 +0000\r\n",
    "Date: 31 Dec 2026 23:59:60 +0000\r\n",
    "Date: 2026-12-31T23:50:00Z\r\n",
    "Date: (1 Jan 2020) 31 Dec 2026 23:50:00 +0000\r\n",
    "Date: 31 Dec 2026 23:50:00 +0000 (GMT+09:00)\r\n",
    "Date: 31 Dec 2026 23:50:00 +0000\r\n +0900\r\n",
    "Date: 31 Dec 2026 23:50:00 +0000 \xff\r\n",
    "Date : 31 Dec 2026 23:50:00 +0000\r\n",
    "Date: 31 Dec 2026 23:50:00 +0000\r\nDATE: 31 Dec 2026 23:50:00 +0000\r\n",
    "Date: 31 Dec 2026 23:50:00 +0000\r\nContent-Type: message/rfc822\r\n",
    ("Date: 31 Dec 2026 23:50:00 +0000\r\n"
     "Content-Type: multipart/signed; protocol=\"application/pkcs7-signature\"\r\n"),
};

TEST_EACH(a_distant_or_doubtful_date_does_not_match, not_near)
{
    ck_assert(!matches(slice_of_string(not_near[row])));
}

TEST(a_nul_does_not_end_the_date)
{
    static const char field[] = "Date: 31 Dec 2026 23:50:00 +0000\0 +0900\r\n";

    ck_assert(!matches(SLICE(field, sizeof field - 1)));
}
