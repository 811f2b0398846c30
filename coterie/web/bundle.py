"""Joining the page's JavaScript modules into one script, so that it needs no other file and no Node.

Each module keeps a scope of its own. They may use only the two forms that this needs:

    import { a, b } from "./other.js";
    export const c = …;    export function d() {…}
"""

import posixpath
import re
from importlib.resources.abc import Traversable

_IMPORT = re.compile(r'^import (\{[\w\s,]*\}) from "(\.[^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:const|function|async function) (\w+))", re.MULTILINE)
_OTHER_FORM = re.compile(r"^(?:import|export)\b.*", re.MULTILINE)


def bundle(folder: Traversable, main: str) -> str:
    """The module `main` in `folder`, after all that it imports."""
    scripts: dict[str, str] = {}

    def add(path: str, importers: tuple[str, ...]) -> None:
        if path in importers:
            raise ValueError(f"modules import one another: {' > '.join((*importers, path))}")
        if path in scripts:
            return

        def take(statement: re.Match[str]) -> str:
            other = posixpath.normpath(posixpath.join(posixpath.dirname(path), statement[2]))
            add(other, (*importers, path))
            return f'const {statement[1]} = modules["{other}"];'

        text = _IMPORT.sub(take, folder.joinpath(*path.split("/")).read_text("utf-8"))
        names = ", ".join(name for _, name in _EXPORT.findall(text))
        text = _EXPORT.sub(r"\1", text)
        if statement := _OTHER_FORM.search(text):
            raise ValueError(f"{path} has a form that cannot be bundled: {statement[0]}")
        scripts[path] = f'modules["{path}"] = (() => {{\n{text}return {{ {names} }};\n}})();\n'

    add(main, ())
    return "\n".join(["const modules = {};\n", *scripts.values()])
