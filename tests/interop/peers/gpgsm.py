"""`gpgsm`, with a home and an agent of its own."""

import functools

from cryptography.hazmat.primitives import hashes

from interop.cases import CONTENT, PASSWORD
from interop.peers import certs_in
from support.programs import import_into_gpgsm, run


class Gpgsm:
    def __init__(self, keys, home):
        self.keys, self.home = keys, home
        home.chmod(0o700)
        (home / "gpg-agent.conf").write_text("s2k-count 65536\ndisable-scdaemon\n")
        (home / "trustlist.txt").write_text(
            keys.ca.cert.fingerprint(hashes.SHA1()).hex().upper() + " S\n")
        self._run("--import", keys.ca.cert_file)

    def close(self):
        run("gpgconf", "--homedir", self.home, "--kill", "gpg-agent")

    def _run(self, *words):
        return run("gpgsm", "--homedir", self.home, "--batch", "--disable-dirmngr",
                   "--disable-crl-checks", "--pinentry-mode", "loopback", "--passphrase-fd", "0",
                   "--status-fd", "2", *words, stdin=PASSWORD.encode() + b"\n")

    @functools.cache
    def _load(self, name, private):
        """Imports a key or just its certificate, and gives what selects it."""
        if private:
            import_into_gpgsm(lambda: self.keys.pkcs12(name),
                              lambda file: self._run("--import", file))
        else:
            self._run("--import", self.keys[name].cert_file)
        return self.keys[name].cert.fingerprint(hashes.SHA1()).hex()

    def write(self, case):
        if case.type == "signed":
            words = ["--detach-sign" if "detached" in case else "--sign",
                     "--digest-algo", (case.digest or "sha-256").replace("-", "")]
        else:
            words = ["--encrypt", "--cipher-algo", case.cipher[:-4].replace("-", "").upper()]
        for key in case.keys:
            signs = case.type == "signed"
            words += ["-u" if signs else "-r", self._load(key, private=signs)]
        return self._run(*words, self.keys.content_file).stdout

    def read(self, case, message, key):
        file = self.keys.file(message)
        if case.type == "certs":
            status = self._run("--import", file).err.splitlines()
            found = [line.split()[-1] for line in status if "IMPORT_OK" in line]
            return certs_in(self._run("--armor", "--export", *found).out) if found else set()
        if case.type != "signed":
            self._load(key, private=True)
            return self._run("--decrypt", file).stdout
        if "detached" in case:
            result = self._run("--verify", file, self.keys.content_file)
        else:
            result = self._run("--output", "-", "--verify", file)
        for word in ("GOODSIG", "TRUST_FULLY"):
            assert result.err.count(f"[GNUPG:] {word}") == len(case.keys), result.err
        return CONTENT if "detached" in case else result.stdout
