import re
from pathlib import Path

import pytest
import typer
from markdown_it import MarkdownIt

from coterie.cli.app import build_app

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def tokens(page):
    """The page's blocks, each followed by what is inside it."""
    blocks = MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))
    return [token for block in blocks for token in (block, *(block.children or ()))]


def code(page):
    """Each span of code, and each line of a block of it."""
    texts = (token.content for token in tokens(page) if token.type in ("code_inline", "fence"))
    return [line for text in texts for line in text.replace("\\\n", " ").splitlines()]


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))


def commands(group=None, prefix=""):
    """The flags of each command, by its words."""
    found = {}
    for name, command in (group or typer.main.get_command(build_app())).commands.items():
        if hasattr(command, "commands"):
            found |= commands(command, f"{prefix}{name} ")
        else:
            found[prefix + name] = flags_in(" ".join(flag for one in command.params for flag in one.opts))
    return found
