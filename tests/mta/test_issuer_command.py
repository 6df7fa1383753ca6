"""issuer = command, and what all issuers that send a request share. OpenSSL is the CA."""

import http.server
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.directories import Slapd, entry
from support.far_end import letter, open_message
from support.mta import is_running
from support.programs import ROOT, SEALWAX, wait_for
from support.script_ca import ScriptCa

ALICE, DAN, PENDING = "alice@example.com", "dan@example.com", 75


@pytest.fixture
def ca(gateway, our_ca, tmp_path):
    ca = ScriptCa(tmp_path / "ca", our_ca)
    gateway.set(**ca.settings())
    gateway.run("trust", "add", our_ca.root.cert_file)
    return ca


def issue(gateway, *arguments, status=0):
    result = gateway.run("identity", "issue", *arguments, status=status)
    return result.out + result.err


def owners(gateway):
    return sorted((*row["owners"], row["origin"]) for row in gateway.json("identity", "list"))


@pytest.mark.parametrize("address", [ALICE, "-x${ifs}`id`|&@example.com", "jörg@example.com"])
def test_the_address_is_one_argument(gateway, ca, address):
    issue(gateway, "--", address)
    assert [call["arguments"] for call in ca.calls()] == [[address]]
    assert owners(gateway) == [(address, "command")]


def test_a_pending_order_is_asked_again_with_the_same_key(gateway, ca, our_ca):
    ca.behave("print('awaits approval', file=sys.stderr); sys.exit(75)")
    assert "awaits approval" in issue(gateway, ALICE, status=PENDING)
    [order] = gateway.json("issuer", "status")["orders"]
    assert order["owner"] == ALICE and "awaits approval" in order["detail"]
    ca.behave("")
    issue(gateway, ALICE)
    first, second = ca.calls()
    assert second == {**first, "REPEATED": "yes"} and first["REPEATED"] == "no"
    assert gateway.json("issuer", "status")["orders"] == []
    assert open_message(gateway.process(letter()).stdout, our_ca).layers == ["signed"]


@pytest.mark.parametrize(("behaviour", "words"), [
    ("sys.exit('first\\nno \\x1b[2Jcredit')", "exited with 1: no ?[2Jcredit"),
    ("os.kill(os.getpid(), 9)", "died of signal 9"),
    ("sys.exit(0)", "no PEM certificate"),
    ("while True: print('x' * 9999)", "wrote over"),
])
def test_any_other_failure_is_a_refusal(gateway, ca, behaviour, words):
    ca.behave(behaviour)
    assert words in issue(gateway, ALICE, status=1) and owners(gateway) == []


def test_the_time_limit_ends_the_program_s_children_too(gateway, ca):
    gateway.set(issuer_timeout="2s")
    ca.behave("child = subprocess.Popen(['sleep', '600'])\n"
              "(folder / 'child').write_text(str(child.pid)); child.wait()")
    assert "issuer_timeout" in issue(gateway, ALICE, status=PENDING)
    wait_for(lambda: not is_running((ca.folder / "child").read_text()), "the child to end")


def test_a_crash_keeps_the_key(gateway, ca):
    ca.behave("os.kill(os.getppid(), 9); sys.exit(0)")
    issue(gateway, ALICE, status=-9)
    ca.behave("")
    issue(gateway, ALICE, status=PENDING)
    gateway.sql("UPDATE orders SET due = 0")
    issue(gateway, ALICE)
    first, second = ca.calls()
    assert first["request"] == second["request"]


def test_retiring_during_an_order_holds(gateway, ca):
    issue(gateway, ALICE)
    retire = [str(SEALWAX), "-c", str(gateway.conf), "identity", "retire", ALICE]
    ca.behave(f"subprocess.run({retire!r}, check=True, capture_output=True)")
    assert "was retired" in issue(gateway, "--force", ALICE)
    assert [row["retired"] for row in gateway.json("identity", "list")] == [True, True]


def test_many_processes_place_one_order(gateway, ca):
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(lambda _: issue(gateway, ALICE, status=None), range(6)))
    assert len(ca.calls()) == 1 and len(owners(gateway)) == 1


def extensions(*lines):
    return (f"(folder / 'x').write_text({chr(10).join(lines)!r})\n"
            "options += ['-extfile', str(folder / 'x')]")


@pytest.mark.parametrize(("behaviour", "words"), [
    ("print(chain); sys.exit(0)", "for another key"),
    (extensions(f"subjectAltName=email:{DAN}"), "for another address"),
    (extensions(f"subjectAltName=email:{ALICE},email:{DAN}"), "for another address"),
    (extensions("extendedKeyUsage=serverAuth"), "not one for mail"),
    (extensions("basicConstraints=CA:TRUE"), "not one for mail"),
    ("chain = ''", "not valid under our trust anchors"),
    ("print('-----BEGIN CERTIFICATE-----\\nAAAA'); sys.exit(0)", "not accepted"),
], ids=["key", "address", "two addresses", "purpose", "CA", "chain", "damaged"])
def test_a_wrong_answer_is_not_stored_and_not_ordered_again(gateway, ca, behaviour, words):
    ca.behave(behaviour)
    for _ in range(2):
        assert words in issue(gateway, ALICE, status=1)
    assert owners(gateway) == [] and len(ca.calls()) == 1
    ca.behave("")
    issue(gateway, "--force", ALICE)
    assert len({call["request"] for call in ca.calls()}) == 2


def test_an_answer_is_accepted_once_its_ca_is_trusted(gateway, partner_ca, tmp_path):
    ca = ScriptCa(tmp_path / "other", partner_ca)
    gateway.set(**ca.settings())
    issue(gateway, ALICE, status=1)
    gateway.run("trust", "add", partner_ca.cert_file)
    issue(gateway, ALICE)
    assert len(ca.calls()) == 1


def test_a_dry_run_orders_nothing_and_shows_the_allow_list(gateway, ca):
    (gateway.folder / "allowed").write_text(f"# staff\nAlice <{ALICE}>\n")
    gateway.set(issue_allow_list="allowed")
    assert "allowed:2" in issue(gateway, "--dry-run", ALICE, status=78)
    (gateway.folder / "allowed").write_text("# staff\nAlice@Example.com, example.org\n")
    said = issue(gateway, "--dry-run", ALICE, DAN, status=1)
    assert f"{ALICE}: would ask command" in said and "1 would be ordered, 1 excluded" in said
    assert ca.calls() == [] and gateway.sql("SELECT * FROM orders") == []
    issue(gateway, ALICE, DAN, status=1)
    assert owners(gateway) == [(ALICE, "command")]


def test_the_ldap_filter_says_who_may_get_one(gateway, ca, partner_ca, tmp_path):
    slapd = Slapd(tmp_path / "slapd", partner_ca, [
        entry("alice", ("mail", ALICE), ("employeeType", "staff")), entry("dan", ("mail", DAN))])
    gateway.set(**slapd.settings(), issue_ldap_filter="(employeeType=staff)")
    issue(gateway, ALICE, status=PENDING)
    assert ca.calls() == []
    with slapd:
        assert issue(gateway, ALICE, DAN, "a*@example.com",
                     status=1).count("matches issue_ldap_filter") == 2
    assert owners(gateway) == [(ALICE, "command")]


def test_the_issuer_can_differ_by_domain(gateway, ca):
    gateway.set(domains="example.com example.org", domain_issuers="Example.ORG = local")
    gateway.run("ca", "init", "--key", "p-256")
    issue(gateway, ALICE, "eve@example.org")
    assert owners(gateway) == [(ALICE, "command"), ("eve@example.org", "local")]
    gateway.set(domain_issuers="exmaple.org=local")
    assert "exmaple.org is not in" in issue(gateway, DAN, status=78)


def test_mail_does_not_wait_for_the_ca(gateway, ca, our_ca, mta, serve):
    ca.behave("import time\nwhile not (folder / 'go').exists(): time.sleep(0.02)")
    gateway.policy("out * *@bank.example sign=must", "out * * sign=may")
    daemon = serve()
    assert open_message(mta.deliver(letter())[0].data, our_ca).layers == []
    wait_for(ca.calls, "the order")
    assert mta.send(letter(), to=["a@bank.example"]).code == 451
    (ca.folder / "go").touch()
    assert daemon.wait_for("identity")["result"] == "issued"
    assert open_message(mta.deliver(letter())[0].data, our_ca).layers == ["signed"]
    assert len(ca.calls()) == 1


def test_the_example(gateway, ca, tmp_path):
    statuses, paths = [403, 202, 200], []

    class Api(http.server.BaseHTTPRequestHandler):
        def do_PUT(self):
            request = self.rfile.read(int(self.headers["Content-Length"]))
            chain = subprocess.check_output([ca.path], input=request, env={
                "SEALWAX_ORDER_ID": "", "SEALWAX_ORDER_REPEATED": "", "PATH": "/usr/bin"})
            paths.append((self.path, self.headers["Authorization"]))
            self.send_response(statuses.pop(0))
            self.end_headers()
            self.wfile.write(chain)

    with http.server.HTTPServer(("127.0.0.1", 0), Api) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        gateway.set(issuer_command=shutil.copy(ROOT / "contrib/issuer/example", tmp_path))
        (tmp_path / "issuer.url").write_text(f"http://127.0.0.1:{server.server_port}\n")
        (tmp_path / "issuer.curl").write_text('header = "Authorization: Bearer t"\nnoproxy = *\n')
        for status in 1, PENDING, 0:
            issue(gateway, "a+b@example.com", status=status)
        server.shutdown()
    [(path, authorization)] = set(paths)
    assert path.lower().endswith("?address=a%2bb%40example.com") and authorization == "Bearer t"
