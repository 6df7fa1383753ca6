"""Private content filters: Amavis, and alterMIME in a script that re-submits with sendmail.

Neither runs as root, and their account may be unable to enter the folder of unpack(). So they run
from copies.
"""

import contextlib
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from support.mta import AS_ROOT, TRUSTED, end_process, is_listening, unpack
from support.programs import free_port, run, wait_for
from support.two_stages import TwoStages

ACCOUNT = "nobody"
DISCLAIMER = "Example Ltd is registered in England."

AMAVIS_CONF = r"""
($mydomain, $myhostname) = ('example.com', 'mx.example.com');
$MYHOME = $TEMPBASE = $helpers_home = '{folder}/work';
($pid_file, $lock_file) = ("$MYHOME/pid", "$MYHOME/lock");
($do_syslog, $logfile) = (0, "$MYHOME/log");
($enable_db, $enable_dkim_verification, $enable_dkim_signing, $max_servers) = (0, 0, 0, 2);
($inet_socket_bind, $inet_socket_port, $unix_socketname) = ('127.0.0.1', {port}, undef);
$forward_method = $notify_method = 'smtp:[127.0.0.1]:{return_port}';
$path = '{folder}:/usr/bin:/bin';
@local_domains_maps = (['example.com']);
@bypass_virus_checks_maps = @bypass_spam_checks_maps = (1);
@decoders = (['mail', \&do_mime_decode]);

$banned_filename_re = new_RE(qr'.\.exe$'i);
$final_banned_destiny = D_DISCARD;
$final_bad_header_destiny = D_PASS;

$QUARANTINEDIR = "$MYHOME/archive";
($archive_quarantine_method, @archive_quarantine_to_maps) = ('local:%m', 'archive-quarantine');
$banned_files_quarantine_method = $bad_header_quarantine_method = undef;

@mynetworks = ('{trusted}');
$policy_bank{{MYNETS}} = {{ originating => 1, allow_disclaimers => 1 }};
$defang_maps_by_ccat{{+CC_CATCHALL}} = ['disclaimer'];
@altermime_args_disclaimer = ('--disclaimer={folder}/disclaimer');
1;
"""

# As in Amavis's README.postfix, but for the content filter of the listener that takes mail back.
AMAVIS_SERVICES = """
amavisfeed unix - - n - 2 smtp -o smtp_send_xforward_command=yes -o smtp_bind_address=
127.0.0.1:{return_port} inet n - n - - smtpd
  -o content_filter=sealwax:[127.0.0.1]:10027
  -o smtpd_milters=
  -o receive_override_options=no_header_body_checks,no_unknown_recipient_checks,no_milters
  -o local_header_rewrite_clients=
"""

# As in Postfix's FILTER_README. Like most such scripts, it goes by the envelope sender.
SCRIPT = """#!/bin/sh
cd {folder}/work && cat >in.$$ || exit 75
trap 'rm -f in.$$' EXIT
case $2 in *@example.com) ../altermime --input=in.$$ --disclaimer=../disclaimer || exit 75 ;; esac
../sendmail -G -i "$@" <in.$$
"""
SCRIPT_SERVICE = """
disclaimer unix - n n - - pipe flags=Rq user={account} null_sender=
  argv={folder}/filter -f ${{sender}} -- ${{recipient}}
"""


@contextlib.contextmanager
def altermime_folder():
    """It has alterMIME, the disclaimer, and the folder `work`, which ACCOUNT owns."""
    folder = Path(tempfile.mkdtemp(prefix="sealwax-filter-", dir="/tmp"))
    try:
        folder.chmod(0o755)
        shutil.copy(unpack("altermime") / "usr/bin/altermime", folder)
        (folder / "disclaimer").write_text(DISCLAIMER + "\n")
        run(*AS_ROOT, "install", "-d", "-o", ACCOUNT, folder / "work", folder / "work/archive")
        yield folder
    finally:
        run(*AS_ROOT, "rm", "-rf", folder)


class Amavis:
    """Blocks *.exe, and has alterMIME add the disclaimer to the mail of trusted clients. It scans
    for neither viruses nor spam, and so needs no network. Use it in a `with` statement."""

    def __init__(self):
        self.port, self.return_port = free_port(), free_port()

    def postfix(self, **main_cf):
        return TwoStages(master_cf=AMAVIS_SERVICES.format(return_port=self.return_port),
                         content_filter=f"amavisfeed:[127.0.0.1]:{self.port}", **main_cf)

    def _install(self):
        """amavisd runs itself again, and in taint mode ignores PERL5LIB."""
        root, program = unpack("amavisd-new"), self.folder / "amavisd"
        shutil.copytree(root / "usr/share/perl5", self.folder / "perl")
        program.write_bytes(f"#!/usr/bin/perl -TI{self.folder}/perl\n".encode()
                            + (root / "usr/sbin/amavisd").read_bytes())
        program.chmod(0o755)
        return program

    def _configure(self):
        """Amavis demands that root own the file."""
        text = AMAVIS_CONF.format(folder=self.folder, port=self.port, return_port=self.return_port,
                                  trusted=TRUSTED)
        run(*AS_ROOT, "tee", self.folder / "amavisd.conf", stdin=text.encode())
        return self.folder / "amavisd.conf"

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.folder = stack.enter_context(altermime_folder())
            process = subprocess.Popen([*AS_ROOT, self._install(), "-u", ACCOUNT,
                                        "-c", self._configure(), "foreground"], cwd=self.folder)
            stack.callback(process.wait, 60)
            stack.callback(end_process, self.folder / "work/pid")
            wait_for(lambda: process.poll() is not None or is_listening(self.port), "Amavis")
            assert process.returncode is None, f"Amavis did not start\n{self.log()}"
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def log(self):
        return run(*AS_ROOT, "cat", self.folder / "work/log", status=None).out

    def verdicts(self):
        """For each message so far: the verdict, the client's address, and the recipients."""
        return re.findall(r"((?:Passed|Blocked) \w+).*?\[([\d.]+)\]:\d+ .*?-> <(\S+)>,", self.log())

    def take_archive(self):
        """The messages since the last call, as Amavis got them, in one string of bytes."""
        return run(*AS_ROOT, "find", self.folder / "work/archive", "-type", "f",
                   "-exec", "cat", "{}", ";", "-delete").stdout


class DisclaimerScript(TwoStages):
    """Mail from the listener on `port` passes the script, and so comes to the entry twice.

    `tools` is an altermime_folder().
    """

    def __init__(self, tools, **main_cf):
        super().__init__(entry="-o content_filter=disclaimer:", command_directory=tools,
                         master_cf=SCRIPT_SERVICE.format(account=ACCOUNT, folder=tools), **main_cf)
        self.tools = tools

    def start(self):
        # sendmail runs the postdrop in command_directory.
        for program in "sendmail", "postdrop":
            shutil.copy(self.root / "usr/sbin" / program, self.tools)
        (self.tools / "lib").mkdir()
        for library in self.root.rglob("lib*.so*"):
            shutil.copy(library, self.tools / "lib")
        (self.tools / "filter").write_text(SCRIPT.format(folder=self.tools))
        (self.tools / "filter").chmod(0o755)
        self.libraries = self.tools / "lib"
        super().start()
        run(*AS_ROOT, "chmod", "1777", self.queue / "maildrop")  # this postdrop is not set-gid
