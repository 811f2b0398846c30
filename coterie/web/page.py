"""The page as one HTML text, with its style, its scripts and D3 inside."""

import base64
import hashlib
import html
from importlib.resources import files
from string import Template

import msgspec

from coterie.web.bundle import bundle

_STYLES = ("page", "charts", "cards")


def render_page(title: str = "", answers: object = None) -> str:
    """The page that asks the API or, given `answers`, the one that needs nothing else."""
    static = files("coterie.web") / "static"
    licence, d3 = ((static / "vendor" / name).read_text("utf-8") for name in ("d3.LICENSE", "d3.min.js"))
    d3, script = f"/*\n{licence}*/\n{d3}", bundle(static, "main.js")
    style = "\n".join((static / f"{name}.css").read_text("utf-8") for name in _STYLES)
    policy = (
        f"default-src 'none'; script-src {_digest(d3)} {_digest(script)}; style-src {_digest(style)};"
        " img-src data:; base-uri 'none'; form-action 'none'"
    )
    return Template((static / "page.html").read_text("utf-8")).substitute(
        policy=policy + ("; connect-src 'self'" if answers is None else ""),
        title=html.escape(title),
        style=style,
        answers=_inert(msgspec.json.encode(answers).decode()),
        d3=d3,
        script=script,
    )


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _inert(json: str) -> str:
    """The same JSON without the characters that could end its script element."""
    return json.replace("<", "\\u003c").replace(">", "\\u003e")
