"""The manual keeps up with the code: the man pages, and the links and paths of the other pages."""

import re

import pytest

from support.programs import ROOT, run, sealwax

PAGES = ROOT / "docs/man"
SETTINGS = "policy/settings/settings.c"
MARKDOWN = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
SOURCE_FOLDERS = r"\.ci|admin|cli|conf|contrib|docs|milter|net|pki|policy|smime|store|tests"


def plain(page):
    return (PAGES / page).read_text().replace("\\&", "")


def defaults_in_code(source):
    """From a table of Option: each name, with its default and its choices."""
    text = (ROOT / source).read_text()
    for name, value in re.findall(r"^#define (AUTOMATIC|LEVELS) +(.*)", text, re.M):
        text = text.replace(name, value)
    rows = re.findall(r'^ +\{"(\w+)", +&option_\w+, +AT\(.*?\), +"(.*?)", +(.*)\},$', text, re.M)
    assert len(rows) == len(re.findall(r"^ +\{.*\bAT\(", text, re.M)) > 10
    return rows


@pytest.mark.parametrize("source, page", [(SETTINGS, "sealwax.conf.5"),
                                          ("policy/table/rule.c", "sealwax-policy.5")])
def test_every_setting_is_there_with_its_default(source, page):
    rows = defaults_in_code(source)
    items = dict(re.findall(r"^\.It Ic (\w+) N[os] = (.*?)(?=^\.It Ic|^\.El)", plain(page),
                            re.M | re.S))
    stated = {name: "".join(re.findall(r'Pq default Li "?(.*?)"?$', item, re.M))
              for name, item in items.items()}
    assert stated == {name: default for name, default, _ in rows}
    assert [(name, choice) for name, _, choices in rows if "Ar level" not in items[name]
            for choice in re.findall(r'"(.*?)"', choices)
            if choice not in items[name].split()] == []


def test_the_commented_settings_show_the_defaults():
    shown = re.findall(r"^#(\w+) = ?(.*)", (ROOT / "conf/sealwax.conf").read_text(), re.M)
    defaults = {(name, default) for name, default, _ in defaults_in_code(SETTINGS)}
    assert shown and set(shown) - defaults == set()


def commands(*words):
    """Each command that does something, with its long options."""
    text = sealwax(*words, "--help").out
    below = re.findall(r"^  ([a-z-]+) ", text.partition("Commands:\n")[2], re.M)
    if not below:
        yield " ".join(words), set(re.findall(r"^  (?:-., )?--([\w-]+)", text, re.M))
    for name in below:
        yield from commands(*words, name)


def options_in(text):
    return {option for line in text.splitlines() if "Fl " in line
            for option in re.findall(r" -([a-z][\w-]*)", line)}


def test_every_command_is_there_with_its_options():
    """An option counts in the command's item, in its section's opening, or in DESCRIPTION."""
    sections = plain("sealwax.8").split("\n.Sh ")
    general = options_in(next(text for text in sections if text.startswith("DESCRIPTION")))
    described = {}
    for section in sections:
        opening, *items = section.split("\n.It Ic ")
        for item in items:
            name = re.match(r"[a-z-]+( [a-z-]+)*", item)[0]
            described[name] = general | options_in(opening) | options_in(item)

    real = dict(commands())
    assert described.keys() ^ real.keys() == set()
    assert {name: options - described[name] for name, options in real.items()
            if options - described[name]} == {}


def test_the_pages_are_clean():
    assert run("mandoc", "-Tlint", *(page.name for page in PAGES.iterdir()), cwd=PAGES).out == ""


def test_the_security_model_names_tests_that_exist():
    named = re.findall(r"`(\w+)/(\w+)::(\w+)`", (ROOT / "docs/security.md").read_text())
    assert len(named) > 40
    assert [name for folder, file, name in named if f"def test_{name}("
            not in (ROOT / f"tests/{folder}/test_{file}.py").read_text()] == []


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """The anchor of each heading, as GitHub derives it."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def missing_paths(page):
    """A path starts at the checkout and may be a glob. "folder/file::name" names a test."""
    text = re.sub(r"\]\(.*?\)|\w+/\w+::\w+", "", page.read_text())
    for path in re.findall(rf"(?<![\w/.-])(?:{SOURCE_FOLDERS})/[\w/.*-]*", text):
        if not any(ROOT.glob(path.rstrip("./"))):
            yield path


def test_wrong_links_and_paths_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# What `a=b` is\n```\n# Comment\ncontrib/gone\n```\n"
                    "[1](#what-ab-is) [2](page.md#comment) [3](gone.md) [4](https://example.com/)\n"
                    "`cli/main.c`, `cli/*.c`, `cli/gone.c`, `cli/x::name`, /etc/conf/x, net/.\n")
    assert list(broken_links(page)) == ["page.md#comment", "gone.md"]
    assert list(missing_paths(page)) == ["contrib/gone", "cli/gone.c"]


@pytest.mark.parametrize("find", [broken_links, missing_paths])
def test_every_link_and_source_path_resolves(find):
    assert [f"{page.relative_to(ROOT)}: {name}" for page in MARKDOWN for name in find(page)] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    assert [page.name for page in ROOT.glob("docs/**/*.md")
            if page != index and f"({page.relative_to(index.parent)})" not in prose(index)] == []
