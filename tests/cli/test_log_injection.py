"""Text from a client adds no line and no key to the log, and no control code to a terminal."""

from support.daemon import Daemon
from support.far_end import letter
from support.milter_client import MilterClient

SHOWN_AS = {
    "a\nevent=message action=forged": "a?event=message action=forged",
    "a\rb": "a?b",
    "a\x1b[2Jb": "a?[2Jb",
    "a\x85b\u2028c\u202ed": "a?b?c?d",
    'a" action=forged x="': 'a" action=forged x="',
    "a b\\": "a b\\",
}


def test_a_sender_stays_one_printable_value(gateway):
    with Daemon(gateway) as daemon:
        with MilterClient(daemon.wait_for("ready")["socket"]) as client:
            for sender in SHOWN_AS:
                client.send(letter(), sender=sender)
    assert [(line["sender"], line["action"]) for line in daemon.events("message")] == [
        (f"<{shown}>", "accept") for shown in SHOWN_AS.values()]
