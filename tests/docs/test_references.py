"""Whatever a page names exists, and the reference pages name all that exists."""

import re
import tomllib
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import coterie
from coterie.config.loading import known_keys
from coterie.config.settings import Settings
from coterie.events.codec import AnyEvent
from coterie.web.endpoints import openapi
from tests.docs.pages import PAGES, ROOT, code, commands, each_of, flags_in, tokens
from tools import settings_page

COMMANDS = commands()
OTHER_PROGRAMS_FLAGS = ("--build-arg",)
FILE_ENDINGS = ("csv", "gz", "html", "json", "jsonl", "log", "md", "py", "sqlite", "toml", "txt")


def anchors(page):
    titles = (text.content for start, text in pairwise(tokens(page)) if start.type == "heading_open")
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def dotted(tree, prefix=""):
    for key, value in tree.items():
        yield from dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def is_setting(key):
    """A whole key or a section."""
    return key.startswith("patterns.") or any(f"{known}.".startswith(f"{key}.") for known in known_keys())


@each_of(PAGES)
def test_links_lead_somewhere(page):
    links = [token.attrGet("href") or token.attrGet("src") for token in tokens(page)]
    for link in (urlsplit(unquote(link)) for link in links if link):
        if not link.scheme:
            target = page.parent / link.path if link.path else page
            assert target.exists(), link.path
            assert not link.fragment or link.fragment in anchors(target), link.geturl()


@each_of(PAGES)
def test_the_settings_exist(page):
    text = "\n".join(line for line in code(page) if not line.startswith(">>>"))
    sections = "|".join(Settings.model_fields)
    keys = set(re.findall(rf"(?<![\w./-])(?:{sections})(?:\.[a-z_]+)+(?![\w(])", text))
    keys |= set(re.findall(r"--set[ =]['\"]?([a-z_.]+)=", text))
    keys |= {name.lower().replace("__", ".") for name in re.findall(r"COTERIE_(\w+__\w+)", text)}
    for block in tokens(page):
        if block.type == "fence" and block.info == "toml":
            keys |= set(dotted(tomllib.loads(block.content)))
    keys -= {"section.key", *(kind.__struct_config__.tag for kind in AnyEvent.__args__)}
    assert [key for key in keys if not is_setting(key) and not key.endswith(FILE_ENDINGS)] == []


@each_of(PAGES)
def test_the_commands_and_flags_exist(page):
    for line in code(page):
        for call in re.findall(r"(?:^|[$|;&] |bin/)coterie ([a-z][^|;&#]*)", line):
            named = [name for name in COMMANDS if f"{call} ".startswith(f"{name} ")]
            assert named or any(name.startswith(f"{call} ") for name in COMMANDS), line
            assert flags_in(call) <= {"--help"}.union(*map(COMMANDS.get, named)), line
    # A flag that stands alone may also be a benchmark's.
    scripts = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("benchmarks/*.py"))
    known = flags_in(scripts).union(["--help"], OTHER_PROGRAMS_FLAGS, *COMMANDS.values())
    assert flags_in(" ".join(line for line in code(page) if line.startswith("--"))) - known == set()


@each_of(PAGES)
def test_the_python_names_are_public(page):
    used = re.findall(r"\bcoterie\.([\w.]+)\(", "\n".join(code(page)))
    assert set(used) - set(coterie.__all__) == set()


@each_of(PAGES)
def test_the_modules_exist(page):
    """A module may be named by the end of its path."""
    folders = ("coterie", "tests", "tools", "benchmarks")
    paths = [f"/{path.relative_to(ROOT)}" for folder in folders for path in (ROOT / folder).rglob("*")]
    named = [span.rstrip("/") for span in code(page) if re.fullmatch(r"[\w/]+\.py|(\w+/){2,}", span)]
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []


def test_the_api_page_has_every_name():
    words = set(re.findall(r"\w+", " ".join(code(ROOT / "docs" / "api.md"))))
    assert set(coterie.__all__) - words == set()


def test_the_commands_page_has_every_command_and_flag():
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    shared = flags_in(page.partition("## Shared flags")[2])
    rows = re.findall(r"^\| `coterie ([a-z -]*[a-z])[ `].*\|(.*)\|$", page, re.MULTILINE)
    assert {name: flags_in(flags) for name, flags in rows} == {
        name: flags - shared for name, flags in COMMANDS.items()
    }


def table_of(page, heading):
    """By the code in each row's first cell, the code in its second."""
    section = (ROOT / "docs" / page).read_text(encoding="utf-8").partition(f"## {heading}\n")[2]
    rows = re.findall(r"^\| `([^`-]+)` \|(.*?)\|", section.partition("\n## ")[0], re.MULTILINE)
    return {name: set(re.findall(r"`(\w+)`", cell)) for name, cell in rows}


def test_the_http_page_has_every_path_and_parameter():
    assert table_of("http-api.md", "Paths") == {
        path: {one["name"] for one in methods["get"]["parameters"] if one["in"] == "query"}
        for path, methods in openapi()["paths"].items()
    }


def test_the_exports_page_has_every_table_and_column():
    with coterie.analyze([("ana", "bo", 0), ("bo", "cy", 86_400)]) as analysis:
        columns = {name: set(analysis.table(name).column_names) for name in analysis.tables}
    assert table_of("exports.md", "Tables") == columns


def test_the_settings_page_is_fresh():
    page = settings_page.PAGE.read_text(encoding="utf-8")
    assert page == settings_page.render(), "run `python -m tools.settings_page`"
