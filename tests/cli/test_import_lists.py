"""The lists that an administrator gives: passwords, and addresses from a spreadsheet."""

import pytest

from support.containers import archive
from support.programs import openssl

PASSWORDS = {"anna": "first-pw", "jörg": 'se,c;o"nd\tpw', "carl": "#thïrd pw"}
ADDRESSES = ["anna@example.com", "joerg@example.com"]
CONFIG = 78


@pytest.fixture(scope="module")
def keys(our_ca, tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for number, (name, password) in enumerate(PASSWORDS.items()):
        holder = our_ca.issue(name, f"user{number}@example.com", kind="p-256")
        openssl("pkcs12", "-export", "-in", holder.bundle_file, "-passout", f"pass:{password}",
                "-out", folder / f"{name}.p12")
    return folder


def quoted(cell):
    return '"' + cell.replace('"', '""') + '"'


def lines(form):
    return "".join(form(name, password) + "\r\n" for name, password in reversed(PASSWORDS.items()))


PASSWORD_LISTS = {
    "bare": lines(lambda _, password: password).encode(),
    "bare from a spreadsheet": lines(lambda _, password: quoted(password)).encode("utf-8-sig"),
    "tab": lines(lambda name, password: f"{name}.p12\t{password}").encode("utf-16"),
    "comma": lines(lambda name, password: f"{name.upper()}.P12,{password}").encode(),
    "semicolon": lines(lambda name, password: f"C:\\keys\\{name}.p12; {password}").encode(),
    "no extension": lines(lambda name, password: f"{name},{password}").encode(),
    "other names": lines(lambda name, password: f"{name}@example.com,{password}").encode(),
    "further columns": ("sep=;\nPassword;Name;File\n" + lines(
        lambda name, password: f"{quoted(password)};Someone;{quoted(name + '.p12')}")).encode(),
    "cp1252": lines(lambda _, password: password).encode("cp1252"),
}


def import_keys(gateway, source, content, **options):
    result = gateway.run("identity", "import", source, "--password-list", "-", stdin=content,
                         **options)
    assert "pw" not in (result.out + result.err).replace(str(source), "")
    return result


@pytest.mark.parametrize("form", PASSWORD_LISTS)
def test_password_list(gateway, keys, form):
    assert "skipped" not in import_keys(gateway, keys, PASSWORD_LISTS[form]).err
    assert len(gateway.json("identity", "list")) == 3


def test_password_list_names_the_entries_of_an_archive(gateway, keys, tmp_path):
    file = tmp_path / "keys.zip"
    file.write_bytes(archive({f"out/{key.name}": key.read_bytes() for key in keys.iterdir()}))
    import_keys(gateway, file, PASSWORD_LISTS["tab"])
    assert len(gateway.json("identity", "list")) == 3


def test_a_named_password_is_tried_on_its_file_only(gateway, keys):
    result = import_keys(gateway, keys, "anna.p12,first-pw\njörg.p12,#thïrd pw\n".encode())
    assert "carl.p12: a password is needed; no line of the password list fits" in result.err
    assert "jörg.p12: the password is wrong" in result.err
    assert len(gateway.json("identity", "list")) == 1


def test_no_password_fits(gateway, keys):
    assert "is empty" in import_keys(gateway, keys, b"\r\n", status=65).err
    assert "that can be read" in import_keys(gateway, keys, b"no-pw\n", status=65).err


def test_a_password_file_is_still_one_password(gateway, keys):
    gateway.run("identity", "import", keys / "anna.p12", "--password-file", "-",
                stdin=b"other\nfirst-pw\n", status=65)


@pytest.fixture
def issue(gateway):
    gateway.set(issuer="local", issue_key="p-256")
    gateway.run("ca", "init")

    def run(content, **options):
        result = gateway.run("identity", "issue", "--file", "-", **options,
                             stdin=content.encode() if isinstance(content, str) else content)
        result.owners = sorted(owner for record in gateway.json("identity", "list")
                               for owner in record["owners"])
        return result
    return run


TABLE = "Name;E-Mail;Room\r\nAnna;anna@example.com;1\r\nJörg;joerg@example.com;2\r\n"
ADDRESS_LISTS = {
    "excel": TABLE.encode("cp1252"),
    "excel in utf-8": TABLE.replace(";", ",").encode("utf-8-sig"),
    "excel's unicode text": TABLE.replace(";", "\t").encode("utf-16"),
    "old mac": TABLE.replace("\r\n", "\r"),
    "sep": "sep=;\r\n" + TABLE,
    "title and empty rows": "Staff;;\r\n;;\r\n" + TABLE + ";;\r\nTotal;;2\r\n",
    "joined": TABLE + TABLE,
    "no header": "Anna,anna@example.com\nJörg, joerg@example.com\n",
    "one column": "Mailbox\nanna@example.com\njoerg@example.com\n",
    "powershell": '#TYPE Selected.Microsoft.ActiveDirectory.Management.ADUser\r\n'
                  '"UserPrincipalName","Name","mail","Manager"\r\n'
                  '"a1@example.com","Doe, ""Anna""","anna@example.com","boss@example.com"\r\n'
                  '"printer@example.com","Two\r\nlines",,\r\n'
                  '"j2@example.com","Jörg","joerg@example.com","boss@example.com"\r\n',
    "proxy addresses": "Name,proxyAddresses\nAnna,smtp:a@other.example;SMTP:anna@example.com\n"
                       "Jörg,SMTP:joerg@example.com;X500:/o=Example\n",
    "names": '"Doe, Anna" <anna@example.com>\nDoe, Jörg <joerg@example.com>\n',
    "prefixes": "smtp:anna@example.com # staff\n\u00a0mailto:joerg@example.com\n",
    "equal columns": "anna@example.com,Anna@example.com\njoerg@example.com,joerg@example.com\n",
}


@pytest.mark.parametrize("form", ADDRESS_LISTS)
def test_address_list(issue, form):
    assert issue(ADDRESS_LISTS[form]).owners == ADDRESSES


def test_a_plain_list_keeps_its_meaning(issue):
    result = issue('"a,b"@example.com # c@example.com\nexample.com\n')
    assert result.owners == ['"a,b"@example.com', "@example.com"]


def test_skipped_rows_are_reported(issue):
    result = issue("Name,Box\nAnna,anna@example.com\nPrinter,\n")
    assert "-:1 as a header" in result.err and "-:3: it has no address" in result.err


def test_faults_in_an_address_list(issue):
    for content, words in [
        ("anna@example.com,boss@example.com\n", "columns 1 and 2 both hold addresses"),
        ("anna.example.com\njoerg@example.com\n", "-:1: anna.example.com is not in our domains"),
        ("anna@\njoerg@example.com\n", "-:1: "),
        ("anna@example.com\njoerg\n", "-:2: joerg is not in our domains"),
        ('Name,Email\n"A\nB",anna@example.com\nJ,j@other.example\n', "-:4: j@other.example is not"),
        ("Email,Manager\n,boss@example.com\n", "found no address"),
        ("Email\njörg@example.com\n".encode("cp1252"), "line 2 is not UTF-8"),
        (archive({"xl/workbook.xml": b""}), "save a spreadsheet as CSV"),
    ]:
        result = issue(content, status=CONFIG)
        assert words in result.err and result.owners == []
