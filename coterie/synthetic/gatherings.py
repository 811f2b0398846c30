"""The colouring paper's two made-up data sets (section 5.1), as rows of step, group and person."""

from collections.abc import Iterator

Row = tuple[int, str, str]


def assembly_line(groups: int = 2, size: int = 3, steps: int = 7) -> Iterator[Row]:
    """At each step, one member of each group passes to the group below, until nobody first there is left."""
    for step in range(steps):
        for place in range(groups * size):
            yield step + 1, f"g{place // size}", str((place + step) % (groups * size))


def dutiful_children(children: int = 3, steps: int = 6) -> Iterator[Row]:
    """Two parents, 0 and 1, stay with each child in turn. The other children are alone."""
    for step in range(steps):
        for child in range(children):
            parents = (0, 1) if child == step % children else ()
            yield from ((step + 1, f"g{child}", str(person)) for person in (*parents, child + 2))
