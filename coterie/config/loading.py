"""Gather settings from a file, the environment and `--set`, in rising order of weight."""

import difflib
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from coterie.config.settings import Settings
from coterie.errors import UsageError

_PREFIX = "COTERIE_"


def load_settings(
    file: str | os.PathLike[str] | None = None, overrides: Mapping[str, object] | None = None
) -> Settings:
    """Read a TOML file, then `COTERIE_SECTION__KEY` variables, then overrides: `{"window.size": "7d"}`."""
    tree = _read_file(Path(file)) if file is not None else {}
    for key, value in (*_from_environment(), *(overrides or {}).items()):
        _assign(tree, key, value)
    try:
        return Settings.model_validate(tree)
    except ValidationError as error:
        raise UsageError(_explain(error)) from None


def read_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """The overrides in `section.key=value` texts."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise UsageError(f"--set {key} has no value: write --set section.key=value")
        overrides[key.strip()] = _read_value(text.strip())
    return overrides


def known_keys(model: type[BaseModel] = Settings, prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from known_keys(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name


def _read_file(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"the settings file {path} is not UTF-8: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"the settings file {path} is not valid TOML: {error}") from None


def _from_environment() -> Iterator[tuple[str, object]]:
    for name, text in sorted(os.environ.items()):
        # Without the double underscore it is someone else's: Kubernetes sets COTERIE_PORT for a service.
        if name.startswith(_PREFIX) and "__" in name:
            yield name.removeprefix(_PREFIX).lower().replace("__", "."), _read_value(text)
        elif name.startswith(_PREFIX):
            for key in known_keys():
                if name == _PREFIX + key.replace(".", "_").upper():
                    meant = _PREFIX + key.replace(".", "__").upper()
                    raise UsageError(f"{name} is no setting: write {meant}, with two underscores")


def _read_value(text: str) -> object:
    """Lists, tables and quoted text are TOML. The rest stays text, so that a password of 007 is not 7."""
    if text[:1] in ("[", "{", '"'):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {text}")["value"]
    return text


def _assign(tree: dict[str, Any], key: str, value: object) -> None:
    *sections, last = key.split(".")
    for section in sections:
        if not isinstance(tree.get(section), dict):
            tree[section] = {}
        tree = tree[section]
    tree[last] = value


def _explain(error: ValidationError) -> str:
    """The first fault, without its value, which may be a secret."""
    fault = error.errors()[0]
    key = ".".join(map(str, fault["loc"][:2]))
    if fault["type"] == "extra_forbidden":
        key = ".".join(map(str, fault["loc"]))
        if isinstance(fault["input"], dict) and fault["input"]:
            key += f".{next(iter(fault['input']))}"
        nearest = difflib.get_close_matches(key, list(known_keys()), 1, cutoff=0)[0]
        return f"unknown setting {key}: the nearest known one is {nearest}"
    if fault["type"] == "model_type":
        return f"{key} is a section, not a setting: write {key}.KEY"
    # A union reports each of its branches.
    reasons = [other["msg"] for other in error.errors() if other["loc"][:2] == fault["loc"][:2]]
    reason = ", or ".join(dict.fromkeys(reason.removeprefix("Value error, ") for reason in reasons))
    return f"bad setting{f' {key}' if key else 's'}: {reason.replace('Input should', 'it should')}"
