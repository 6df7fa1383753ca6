"""Generated spellings of a recipient, against where a real MTA delivers them."""

import os
import re
import unicodedata

import pytest

from support.far_end import letter
from support.inbound import ALICE, TEXT, encrypt, mail
from support.mta import TRUSTED, UNTRUSTED
from support.postfix import Postfix
from support.sendmail import Sendmail
from support.spellings import paths

COUNT = int(os.environ.get("SPELLINGS", 200))
HOSTS = ["mx.example.com", "localhost", "[127.0.0.1]"]


@pytest.fixture(scope="module", params=["postfix", "sendmail"])
def router(request):
    """An MTA that takes HOSTS for itself, and so follows the routes in an address."""
    with (Sendmail() if request.param == "sendmail" else
          Postfix(mydestination="mx.example.com localhost", local_transport="smtp",
                  smtpd_relay_restrictions="permit_mynetworks, reject",
                  allow_untrusted_routing="yes", smtpd_hard_error_limit=10000,
                  smtpd_junk_command_limit=10000)) as mta:
        yield mta


def mailbox_of(delivered):
    """As a mail store would read what the MTA hands on."""
    local, _, domain = re.sub(r'\\(.)|"', r"\1", delivered).rpartition("@")
    domain = domain.lower().rstrip(".")
    return (unicodedata.normalize("NFC", local.partition("+")[0].casefold()) + "@"
            + ("example.com" if domain in HOSTS else domain.strip("[]")))


def send(mta, path, number, **connection):
    with mta.connect(**connection) as smtp:
        return smtp.transact(letter(subject=number), sender="", to=[path],
                             parameters=[] if path.isascii() else ["SMTPUTF8"])


def spellings_that_reach(mta, address):
    """Tried on the listener without Sealwax."""
    tried = list(dict.fromkeys(paths(address, HOSTS, COUNT, address)))
    for number, path in enumerate(tried):
        send(mta, path, number, port=mta.reinject_port)
    reached = [tried[int(delivery.message["Subject"])] for delivery in mta.collect()
               if delivery.message["Subject"].isdigit()
               and address in map(mailbox_of, delivery.recipients)]
    assert len(reached) > COUNT // 10
    return reached


@pytest.mark.parametrize("line, address, client", [
    ("out * {} sign=must", "bob.b@bank.example", TRUSTED),
    ("out * {} encrypt=must", "jörg@bücher.example", TRUSTED),
    ("in * {} verify=must", "alice.e@example.com", UNTRUSTED),
])
def test_every_spelling_has_the_requirements_of_its_mailbox(router, gateway, start_daemon, line,
                                                            address, client):
    if not address.isascii() and isinstance(router, Sendmail):
        address = "joerg@buecher.example"  # Debian builds it without SMTPUTF8
    gateway.policy(line.format(address))
    start_daemon(gateway, **router.settings())
    escaped = [path for path in spellings_that_reach(router, address)
               if " must " not in send(router, path, 0, client=client).text]
    router.collect()
    assert escaped == []
    assert send(router, "other@" + address.split("@")[1], 0, client=client).code == 250
    router.collect()


def test_plain_text_goes_only_to_the_owner_of_the_key(router, gateway, start_daemon, alice):
    gateway.run("identity", "import", alice.bundle_file)
    start_daemon(gateway, **router.settings())
    message = mail(encrypt(TEXT, alice))
    for path in paths(ALICE, [*HOSTS, "other.example"], COUNT, 1):
        router.send(message, UNTRUSTED, sender="", to=[path])
    readers = [mailbox_of(recipient) for delivery in router.collect() if b"Pay 100" in delivery.data
               for recipient in delivery.recipients]
    assert len(readers) > COUNT // 20 and set(readers) == {ALICE}
