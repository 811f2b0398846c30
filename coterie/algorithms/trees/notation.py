'''Trees of people, and how they are written.

>>> tree = Tree.parse('ana>bo>cy, ana>"Doe, J ""Jo"""')
>>> tree.edges
(('ana', 'bo'), ('bo', 'cy'), ('ana', 'Doe, J "Jo"'))
>>> tree.parent
(-1, 0, -1)
'''

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from coterie.errors import UsageError

_NAME = re.compile(r'\s*+(?:"(?P<quoted>(?:[^"]|"")*+)"\s*+|(?P<bare>[^>,"]*+))(?P<mark>[>,]|\Z)')
_NEEDS_QUOTES = re.compile(r'[>,"]|\A\s|[\s-]\Z')


class BadTreeError(UsageError, ValueError):
    """The text or the edges are not a tree."""


@dataclass(frozen=True)
class Tree:
    """Messages that spread from one root, as (sender, receiver) in the order written."""

    edges: tuple[tuple[str, str], ...]

    def __post_init__(self) -> None:
        receivers: dict[str, list[str]] = {}
        reached: set[str] = set()
        for sender, receiver in self.edges:
            if sender == receiver:
                raise BadTreeError(f"{sender!r} writes to themselves, and mail to self is dropped")
            if receiver in reached:
                raise BadTreeError(f"{receiver!r} receives twice, but in a tree each person receives once")
            reached.add(receiver)
            receivers.setdefault(sender, []).append(receiver)
        roots = [sender for sender in receivers if sender not in reached]
        if len(roots) > 1:
            raise BadTreeError(f"a tree has one root, but both {roots[0]!r} and {roots[1]!r} receive nothing")
        people = roots
        for person in people:
            people.extend(receivers.get(person, ()))
        if len(people) != len(self.edges) + 1:
            raise BadTreeError("a tree spreads from one root, and these edges hold a cycle")

    @classmethod
    def parse(cls, text: str) -> "Tree":
        """Read `a>b,a>c,b>d`, where `a>b>d` is short for `a>b,b>d`. A name may be quoted as in CSV."""
        edges: list[tuple[str, str]] = []
        for path in _paths(text):
            if len(path) < 2:
                raise BadTreeError(f"{path[0]!r} is in no edge: write sender>receiver, as in a>b,a>c,b>d")
            edges.extend(pairwise(path))
        return cls(tuple(edges))

    def __str__(self) -> str:
        return ",".join(f"{_written(sender)}>{_written(receiver)}" for sender, receiver in self.edges)

    @property
    def parent(self) -> tuple[int, ...]:
        """For each edge, the edge that ends at its sender, or -1 where the root sends."""
        reaching = {receiver: edge for edge, (_, receiver) in enumerate(self.edges)}
        return tuple(reaching.get(sender, -1) for sender, _ in self.edges)

    def renamed(self, rename: Callable[[str], str | None]) -> "Tree":
        """The same shape with each person's name mapped. No one may be left out, nor two become one."""
        was: dict[str, str] = {}
        for name in dict.fromkeys(name for edge in self.edges for name in edge):
            if (person := rename(name)) is None:
                raise BadTreeError(
                    f"input.exclude or input.domains leaves {name!r} out, so nothing can match"
                )
            if (other := was.setdefault(person, name)) != name:
                raise BadTreeError(f"{other!r} and {name!r} are the same person")
        now = {old: new for new, old in was.items()}
        return Tree(tuple((now[sender], now[receiver]) for sender, receiver in self.edges))


def _paths(text: str) -> Iterator[list[str]]:
    """The names between each two commas."""
    path: list[str] = []
    at, mark = 0, ","
    while mark:
        found = _NAME.match(text, at)
        if not found:
            raise BadTreeError(
                f"bad quotes from character {at + 1}: quote the whole name, and double a quote inside it"
            )
        name = found["bare"].strip() if found["quoted"] is None else found["quoted"].replace('""', '"')
        if not name:
            raise BadTreeError(f"a name is missing at character {at + 1}: write a tree as in a>b,a>c,b>d")
        if found[0].endswith("->"):
            raise BadTreeError("write a>b, not a->b; quote a name that ends in a hyphen")
        path.append(name)
        at, mark = found.end(), found["mark"]
        if mark != ">":
            yield path
            path = []


def _written(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name
