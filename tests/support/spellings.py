"""Seeded spellings of an address, as careless or hostile programs write them."""

import base64
import random
import unicodedata

GAPS = [" ", "\t", "(x)", " (a (b)) ", "(eve@other.example)", '(")', "(\\))", '""', "\\"]
NOISE = [*'"(),:;<>@[]\\. \'', "Name ", "eve@other.example", "<eve@other.example>", "Team:"]
NAMES = ["", "Bob ", "Bob B. Builder ", '"Builder, Bob" ', "Builder, Bob ", "HR [Payroll] ",
         "HR: Payroll ", "Jörg ", "=?utf-8?q?J=C3=B6rg?= ", "(Bob) ", '"eve@other.example" ',
         "eve@other.example ", "Bob (x ", 'Bob "x ', "=?utf-8?q?a_(?= ", "Team: "]
ENDS = ["", "", "", ",", ";", " (Bob)", " (", ", eve@other.example", " <eve@other.example>", " x"]


def encoded_word(text):
    return f"=?utf-8?b?{base64.b64encode(text.encode()).decode()}?="


def insert(rng, text, choices):
    at = rng.randint(0, len(text))
    return text[:at] + rng.choice(choices) + text[at:]


def vary(rng, part):
    """One side of an address."""
    return rng.choice([
        lambda: part,
        lambda: part,
        lambda: part.upper(),
        lambda: unicodedata.normalize("NFD", part.title()),
        lambda: f'"{part}"',
        lambda: '"' + insert(rng, part, ["\\"]) + '"',
        lambda: part + rng.choice(GAPS),
        lambda: rng.choice(GAPS) + part,
        lambda: insert(rng, part, GAPS),
        lambda: part.replace(".", rng.choice([" . ", ".(x)", '"."', " "])),
    ])()


def from_fields(address, count, seed):
    rng = random.Random(seed)
    local, domain = address.split("@")
    for _ in range(count):
        spec = rng.choice([address, f"{vary(rng, local)}@{vary(rng, domain)}",
                           f"{vary(rng, local)}@{vary(rng, domain)}",
                           f"{encoded_word(local)}@{domain}", f"@relay.example:{address}"])
        text = rng.choice(NAMES) + rng.choice([f"<{spec}>", f"<{spec}>", spec]) + rng.choice(ENDS)
        while rng.random() < 0.25:
            text = insert(rng, text, NOISE)
        yield text


def paths(address, hosts, count, seed):
    """Arguments of RCPT TO, without the outer brackets. `hosts` are names of the MTA itself."""
    rng = random.Random(seed)
    for _ in range(count):
        local, domain = address.split("@")
        local += rng.choice(["", "", "+x", "+x+y", "+"])
        domain += rng.choice(["", "", "", "."])
        host = rng.choice(hosts)
        local, domain = rng.choice([(local, domain), (vary(rng, local), domain),
                                    (local, vary(rng, domain))])
        spec = f"{local}@{domain}"
        text = rng.choice([
            spec, spec, spec, local, f"{local}@{host}", f"@{host}:{spec}", f"@a,@b:{spec}",
            f"{local}%{domain}", f"{local}%{domain}@{host}", f"{local}%{domain}%{host}@{host}",
            f"{domain}!{local}", f"{domain}!{local}@{host}", f"{host}!{domain}!{local}",
            f"{host}!{spec}", f'"{spec}"', f'"{spec}"@{host}', f"{spec}@{host}", f"<{spec}>",
            f"Name <{spec}>", f"Team:{spec};", f"{local}@[{domain}]", f"{local}<@{domain}>",
            f"{local}\\@{domain}", f" {spec} "])
        yield insert(rng, text, NOISE) if rng.random() < 0.15 else text
