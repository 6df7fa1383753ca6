"""Makes the world, seeds and dictionaries of the fuzz programs: python3 -m fuzz.seeds FOLDER

Under preload.c, as fuzz.mk runs it, they come out the same each time.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from asn1crypto import core

from fuzz import seeds_cms, seeds_config, seeds_est, seeds_import, seeds_mail, seeds_x509
from fuzz.world import World
from support.programs import ROOT

# For each program: what makes its seeds, and the sources whose strings are its dictionary.
PROGRAMS = {
    "ber": (seeds_cms.elements, []),
    "cms": (seeds_cms.messages, ["smime/cms", "smime/crypto", "smime/packages"]),
    "config": (seeds_config.texts, ["policy", "admin/check", "pki/trust"]),
    "est": (seeds_est.replies, ["smime/packages", "store/enroll/est", "store/enroll/packages"]),
    "fields": (seeds_mail.headers, ["smime/mime"]),
    "gateway": (seeds_mail.journeys, ["smime/mime", "policy"]),
    "import": (seeds_import.inputs, ["smime/import", "smime/crypto"]),
    "prepare": (seeds_mail.outbound, ["smime/mime"]),
    "verdict": (seeds_mail.inbound, ["smime/mime"]),
    "x509": (seeds_x509.paths, ["smime/x509", "smime/crypto"]),
}


def words(folders):
    """Short string literals, and object identifiers as their contents octets."""
    yield from (b"\r\n", b"\r\n\r\n", b"\r\n ", b"\x30\x80", b"\x24\x80", b"\0\0")
    for folder in folders:
        for source in (ROOT / folder).rglob("*.[ch]"):
            for text in re.findall(r'(?<!#include )"([^"\\%\s]{2,40})"', source.read_text()):
                is_oid = re.fullmatch(r"[012](\.\d+){2,}", text)
                yield core.ObjectIdentifier(text).contents if is_oid else text.encode()


def dictionary(folders):
    return "".join('"' + "".join(f"\\x{byte:02x}" for byte in word) + '"\n'
                   for word in sorted(set(words(folders)))).encode()


def fill(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for name, content in files:
        (folder / str(name)).write_bytes(content)


def main(folder):
    with tempfile.TemporaryDirectory() as scratch:
        world = World(Path(scratch))
        for name, (seeds, _) in PROGRAMS.items():
            fill(folder / "seeds" / name, enumerate(seeds(world)))
        fill(folder / "words", ((name, dictionary(row[1])) for name, row in PROGRAMS.items()))
        fill(folder / "world", world.files())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
