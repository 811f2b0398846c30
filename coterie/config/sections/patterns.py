"""Settings of watched patterns."""

from typing import Annotated

from pydantic import AfterValidator

from coterie.algorithms.trees.notation import Tree


def _check_name(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise ValueError("a pattern needs a name of printable text, as in patterns.relay")
    return name


def _check_tree(text: str) -> str:
    Tree.parse(text)
    return text


# Name to tree, as in `relay = "a>b,b>c"`.
PatternSettings = dict[
    Annotated[str, AfterValidator(_check_name)], Annotated[str, AfterValidator(_check_tree)]
]
