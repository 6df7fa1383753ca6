"""Seeds for fuzz-config."""

from fuzz.world import POLICY
from support.certdata import certdata, entry
from support.pki import in_days
from support.programs import ROOT

SETTINGS = [
    (ROOT / "conf/sealwax.conf").read_bytes(),
    b"socket = inet:8891@[::1]\ntrusted_networks = 10.0.0.0/8,\n [2001:db8::]/32\n"
    b"message_size_limit = 10M\nfetch_wait = 3m\nreinject = 'localhost:10026'\nfetch = no\n",
    "domains = bücher.example # ours\r\nsocket_mode = 0660\r\n".encode("utf-16"),
    b"ldap_url = ldaps://a.example:636 ldap://[::1]/\nldap_bind_dn = cn=a\n"
    b"ldap_password_file = p\nldap_starttls = no\n",
    b"est_url = https://est.example/est\nest_ca = a\nest_user = b\nest_password_file = c\n",
]
TABLES = [
    (ROOT / "conf/policy").read_bytes(), "\n".join(POLICY).encode(),
    b"out alice@example.com *@*.bank.example encrypt=must cipher=aes-256-gcm\n"
    b"out local * digest=sha-384 signature=pss\nin *@bank.example local verify=must\n",
]
LOGINS = [b"@example.com alice, bob\n"]
ALIASES = [b"alice@example.com bob@example.com carol@example.com\n"]
POSTFIX = [
    b"a = inet:localhost:8891\nsmtpd_milters = ${a?{$a}:{b}},\n {unix:/s, default_action=accept}\n"
    b"non_smtpd_milters = $(smtpd_milters)\nmynetworks = ${b:10.0.0.0/8}\n\f"
    b"smtp inet n - y - - smtpd\npickup unix n - - 60 1 pickup\ncleanup unix n - n - 0 cleanup\n"
    b"localhost:10026 inet n - n - - smtpd -o { receive_override_options = no_milters }\n",
    b"a = 1\na = 2\nheader_checks = pcre:{ {if !/^a\\/b$$/i} {/^X-/ FILTER a:[::1]:25} {endif} }\n"
    b" ${{$a} <level {3.6} ? {inline:{ a=b, {c = d e} }} : {static:{HOLD it}}}\n"
    b" unionmap:{ cidr:{ {::/0 OK} }, proxy:randmap:{a, b}, texthash:{ {root:a, b} } }\n\f"
    b"25 inet n - y - 1 postscreen\n"
    b"smtpd pass - - y - - smtpd -o smtpd_client_restrictions=reject\n"
    b"bounce unix - - y - 0 bounce -o internal_mail_filter_classes=bounce\n",
]
SENDMAIL = [
    b"O InputMailFilters=a, b\nXa, S=inet:8891@localhost, F=T\nXb, S=/s\nO RunAsUser=a:b\n"
    b"O DaemonPortOptions=Addr=127.0.0.1, Port=10026, I=a;b\nO MaxMimeHeaderLength=0/0\n",
    b"Kvirtuser hash -o /a.db\nC{M}a.example\nO AliasFile=/a, ldap:\n"
    b"O PrivacyOptions=nobodyreturn\n",
]
WORDS = [
    b"*@example.com", b"2031-05-04T12:00:00Z", b"1.3.6.1.4.1.32473", b"01:ab", b"[2001:db8::1]",
    b"https://ca.example:8443/crl", b"0x7f.1", b"postgresql://a:b%40@db.invalid/c?sslmode=require",
    b"1.25.1800000000.01020304.000102030405060708090a0b0c0d0e0f",
    b"pkcs11:token=a%20b;object=c?module-path=/lib/d.so",
]


def texts(world):
    """In the order of the readers in config_fuzz.c."""
    root_lists = [certdata(world.ec), certdata(entry(world.ed25519, distrust=in_days(0)))]
    for number, kind in enumerate([SETTINGS, TABLES, LOGINS, ALIASES, POSTFIX, SENDMAIL, WORDS,
                                   root_lists]):
        yield from (bytes([number]) + text for text in kind)
