"""Only the gateway that marked a message believes the results in it when it is handed back."""

from support.gateway import Gateway
from support.inbound import ALICE, BOB, TEXT, Copy, ProcessInbox, mail, prepare, sign


def test_a_mark_from_another_installation_is_forged(gateway, tmp_path, partner_ca, alice, bob):
    """An attacker can run Sealwax with our settings, and with anchors of their own."""
    attackers = prepare(Gateway(tmp_path / "attackers"), partner_ca, alice)
    marked = ProcessInbox(attackers).take(mail(sign(TEXT, bob))).data
    assert [Copy(site.process(marked, sender=BOB, to=[ALICE]).stdout).result
            for site in (attackers, gateway)] == ["pass", None]
