"""Write docs/settings.md from the settings' own docstrings: python -m tools.settings_page"""

import ast
import inspect
import json
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from operator import getitem
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import PlainSerializer, SecretStr
from pydantic.fields import FieldInfo

from coterie.config.loading import known_keys
from coterie.config.settings import Settings
from coterie.times import format_duration

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"

_HEAD = """\
<!-- Generated from coterie/config/ by `python -m tools.settings_page`. Edit the docstrings there. -->

# Settings

A setting can be given in four ways. A later one wins.

| Way | Example |
|---|---|
| A TOML file, named with `--config FILE` | `[window]` and under it `size = "7d"` |
| The environment | `COTERIE_WINDOW__SIZE=7d` |
| `--set`, which may be repeated | `--set window.size=7d` |
| A [short flag](commands.md#shared-flags) | `--window 7d` |

- A duration is a number and a unit (`us`, `ms`, `s`, `m`, `h`, `d`, `w`), or a sum such as `1h30m`.
- A list is a TOML array, or text with commas between its items.
- Give a secret in the environment or the file: other users of the machine can read a command line.
- An unknown key is an error that names the nearest known one.
- Stored state rests on the keys marked † and on `input.privacy_key`, and refuses a change to any of them.
  To change one, [rebuild the state](rebuild.md).
"""
_KINDS = {bool: "`true`, `false`", int: "whole number", float: "number", str: "text", Path: "path"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def render() -> str:
    defaults, fixed = Settings().model_dump(mode="json"), Settings().fixed()
    lines, last = [_HEAD.rstrip()], None
    for key in known_keys():
        section, *rest = path = key.split(".")
        if section != last:
            lines += ["", f"## `{section}`", "", "| Key | Default | Takes | Meaning |", "|---|---|---|---|"]
            last = section
        model = Settings
        for name in path[:-1]:
            model = model.model_fields[name].annotation
        field, meaning = model.model_fields[path[-1]], _docstrings(model).get(path[-1])
        if not meaning:
            raise ValueError(f"{key} has no docstring")
        cells = (
            f"`{key if rest else f'{key}.NAME'}`{' †' * (key in fixed)}",
            _default(reduce(getitem, path, defaults)),
            _takes(field),
            " ".join(meaning.split()).replace("|", r"\|"),
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _docstrings(model: type) -> dict[str, str]:
    """The text under each key. Pydantic can gather these, but every command would then wait for it."""
    body = ast.parse(inspect.getsource(model)).body[0].body
    return {
        key.target.id: text.value.value
        for key, text in pairwise(body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _default(value: object) -> str:
    if value in (None, [], {}):
        return "none"
    items = value if isinstance(value, list) else [value]
    return (
        f"`{','.join(one if isinstance(one, str) else json.dumps(one).removesuffix('.0') for one in items)}`"
    )


def _takes(field: FieldInfo) -> str:
    is_duration = any(isinstance(rule, PlainSerializer) for rule in field.metadata)
    write: Callable[[Any], str] = format_duration if is_duration else str
    bounds = [
        f"{sign} {write(getattr(rule, name))}"
        for name, sign in _BOUNDS.items()
        for rule in field.metadata
        if hasattr(rule, name)
    ]
    return f"{'duration' if is_duration else _kind(field.annotation)} {' and '.join(bounds)}".strip()


def _kind(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in parts)
    if origin in (Union, UnionType):
        return ", ".join(_kind(part) for part in parts if part is not type(None))
    if origin in (dict, Annotated):
        return _kind(parts[0])
    return "list" if origin is tuple else "secret" if annotation is SecretStr else _KINDS[annotation]


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
