"""SoftHSM tokens in a private folder."""

import os
import sys
from pathlib import Path

from support.programs import run

MODULE = "/usr/lib/softhsm/libsofthsm2.so"
PIN = "pin-7351-quince"


class SoftHsm:
    """Programs find it through `environment`. `settings` go into softhsm2.conf."""

    def __init__(self, folder, settings=""):
        self.folder = folder
        (folder / "tokens").mkdir(parents=True)
        conf = folder / "softhsm2.conf"
        conf.write_text(f"directories.tokendir = {folder}/tokens\nlog.level = ERROR\n{settings}\n")
        self.environment = {"SOFTHSM2_CONF": str(conf)}

    def run(self, *command, **environment):
        return run(*command, env={**os.environ, **self.environment, **environment})

    def token(self, label):
        before = set((self.folder / "tokens").iterdir())
        self.run("softhsm2-util", "--init-token", "--free", "--label", label, "--pin", PIN,
                 "--so-pin", "officer")
        [home] = set((self.folder / "tokens").iterdir()) - before
        return Token(self, label, home)


class Token:
    def __init__(self, hsm, label, home):
        self.hsm, self.label, self.home = hsm, label, home
        self.uri = f"pkcs11:token={label}"
        self.pin = PIN
        self.pin_file = hsm.folder / f"{label}.pin"
        self.pin_file.write_text(PIN + "\n")

    def _p11tool(self, *arguments, **environment):
        self.hsm.run("p11tool", "--provider", MODULE, "--login", *arguments, GNUTLS_PIN=self.pin,
                     **environment)

    def add_key(self, holder, name):
        """Copies a Holder's key in, and gives its URI."""
        self.hsm.run("softhsm2-util", "--import", holder.key_file, "--token", self.label,
                     "--label", name, "--id", name.encode().hex(), "--pin", self.pin)
        return f"{self.uri};object={name}"

    def write_key(self, holder, name, *options):
        """As add_key(), with p11tool and its options."""
        self._p11tool("--write", "--load-privkey", holder.key_file, "--label", name, *options,
                      self.uri)
        return f"{self.uri};object={name}"

    def allow_derive(self):
        self.hsm.run(sys.executable, Path(__file__).with_name("softhsm_derive.py"), MODULE,
                     self.pin)

    def add_cert(self, holder, name):
        self._p11tool("--write", "--load-certificate", holder.cert_file, "--label", name,
                      "--no-mark-private", self.uri)

    def remove(self, uri):
        self._p11tool("--batch", "--delete", uri)

    def change_pin(self, pin):
        self.pin = pin
        self._p11tool("--initialize-pin", self.uri, GNUTLS_SO_PIN="officer")
        self.pin_file.write_text(pin + "\n")

    def unplug(self):
        self.home.rename(self.hsm.folder / self.home.name)

    def plug_in(self):
        (self.hsm.folder / self.home.name).rename(self.home)
