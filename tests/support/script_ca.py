"""A CA behind a program for issuer_command, which OpenSSL does the issuing for."""

import json
import sys

PROGRAM = """#!{python}
import json, os, pathlib, subprocess, sys
folder, request = pathlib.Path(__file__).parent, sys.stdin.read()
with (folder / "calls").open("a") as calls:
    print(json.dumps({{"arguments": sys.argv[1:], "request": request, **{{
        name: os.environ["SEALWAX_ORDER_" + name] for name in ("ID", "REPEATED")}}}}), file=calls)
options, chain = ["-copy_extensions", "copy", "-days", "90"], {chain!r}
exec((folder / "behaviour").read_text())
sys.stdout.write(chain + subprocess.run(
    ["openssl", "x509", "-req", "-CA", {cert!r}, "-CAkey", {key!r}, *options], input=request,
    text=True, capture_output=True, check=True).stdout)
"""


class ScriptCa:
    def __init__(self, folder, ca):
        folder.mkdir()
        self.folder, self.path = folder, folder / "issue"
        self.path.write_text(PROGRAM.format(python=sys.executable, chain=ca.cert_file.read_text(),
                                            cert=str(ca.cert_file), key=str(ca.key_file)))
        self.path.chmod(0o755)
        (folder / "calls").touch()
        self.behave("")

    def behave(self, code):
        """Python that runs before issuing. It may exit, or change `options` and `chain`."""
        (self.folder / "behaviour").write_text(code)

    def calls(self):
        return [json.loads(line) for line in (self.folder / "calls").read_text().splitlines()]

    def settings(self):
        return {"issuer": "command", "issuer_command": self.path}
