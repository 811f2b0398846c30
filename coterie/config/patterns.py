"""Settings of watched patterns."""

from typing import Annotated

from pydantic import AfterValidator

from coterie.algorithms.tree_notation import Tree


def _check_tree(text: str) -> str:
    Tree.parse(text)
    return text


# Name to tree, as in `relay = "a>b,b>c"`.
PatternSettings = dict[str, Annotated[str, AfterValidator(_check_tree)]]
