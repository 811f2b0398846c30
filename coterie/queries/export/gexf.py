"""The graph through all retained steps as dynamic GEXF 1.2, for Gephi's timeline.

A pair is an edge while the window holds `graph.min_messages` of its messages. With m for that number and
the pair's times t in order, that is at each step `end` with `t[i + m - 1] < end <= t[i] + window`.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby, zip_longest
from operator import itemgetter
from typing import BinaryIO, NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.queries.export.text import distinct_visible, visible
from coterie.queries.naming.palette import color_of
from coterie.queries.stored.event_index import Stay
from coterie.queries.stored.network import pairs_by_name
from coterie.queries.stored.state_reader import StoredState
from coterie.state.batch import ADD, MESSAGE, Batch
from coterie.times import DAY, DISTANT_FUTURE, SECOND, format_time

_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://www.gexf.net/1.2draft" xmlns:viz="http://www.gexf.net/1.2draft/viz" version="1.2">
<meta><creator>Coterie</creator></meta>
<graph mode="dynamic" defaultedgetype="undirected" timeformat="{}">
<attributes class="node" mode="dynamic">
<attribute id="community" title="community" type="string"/>
</attributes>
"""


class _Spells(NamedTuple):
    """`key` holds in the steps numbered `[start, stop)`."""

    key: Int64s
    start: Int64s
    stop: Int64s

    def merged(self, steps: int) -> "_Spells":
        """In order, with those that touch joined and the empty ones dropped."""
        # Each key gets its own stretch of one line, so that a single sweep serves them all.
        keys, number = np.unique(self.key, return_inverse=True)
        order = np.lexsort((self.start, number))
        order = order[(self.start < self.stop)[order]]
        base = number[order] * (steps + 1)
        reach = np.maximum.accumulate(base + self.stop[order])
        opens = base + self.start[order] > np.append(-1, reach)[:-1]
        closes = np.append(opens, True)[1:]
        return _Spells(keys[number[order][opens]], self.start[order][opens], (reach - base)[closes])

    def by_key(self) -> Iterator[tuple[int, list[tuple[int, int]]]]:
        rows = zip(self.key.tolist(), self.start.tolist(), self.stop.tolist(), strict=True)
        return ((key, [row[1:] for row in spells]) for key, spells in groupby(rows, itemgetter(0)))


def write_gexf(state: StoredState, file: BinaryIO) -> None:
    file.writelines(line.encode() for line in _lines(state))


def _lines(state: StoredState) -> Iterator[str]:
    ends = np.array(state.times)
    # NetworkX reads dates and numbers, but not GEXF's dateTime.
    daily = state.step % DAY == 0
    stamps = [format_time(end)[:10] if daily else repr(end / SECOND) for end in state.times]

    def bounds(start: int, stop: int) -> str:
        return f'start="{stamps[start]}" end="{stamps[stop - 1]}"'

    def spells(spans: Iterable[tuple[int, int]]) -> str:
        return "<spells>" + "".join(f"<spell {bounds(*span)}/>" for span in spans) + "</spells>"

    def membership(stay: Stay) -> str:
        during = bounds(*ends.searchsorted([stay.start, stay.end]))
        return f'<attvalue for="community" value="{stay.community}" {during}/>'

    names, edges, weights = _edges(state, ends)
    ids = list(map(quoteattr, distinct_visible(names).values()))
    both_ends = np.concatenate(np.divmod(edges.key, max(len(names), 1)))
    people = _Spells(both_ends, np.tile(edges.start, 2), np.tile(edges.stop, 2)).merged(len(ends))
    yield _HEAD.format("date" if daily else "double") + "<nodes>\n"
    for person, spans in people.by_key():
        stays = state.event_index.stays.get(names[person], [])
        values = "".join(map(membership, stays))
        home = f"<attvalues>{values}</attvalues>{_color(stays[-1].community)}" if stays else ""
        name = state.staff.name(names[person])
        label = quoteattr(visible(name)) if name else ids[person]
        yield f"<node id={ids[person]} label={label}>{home}{spells(spans)}</node>\n"
    yield "</nodes>\n<edges>\n"
    for number, (pair, spans) in enumerate(edges.by_key()):
        a, b = divmod(pair, len(names))
        yield f'<edge id="{number}" source={ids[a]} target={ids[b]} weight="{weights[pair]}">'
        yield f"{spells(spans)}</edge>\n"
    yield "</edges>\n</graph>\n</gexf>\n"


def _edges(state: StoredState, ends: Int64s) -> tuple[list[str], _Spells, dict[int, int]]:
    """The names, each pair's spells, and each pair's messages in all, or 1 if it has none."""
    explicit = [
        (edge, came, went)
        for edge, changes in state.explicit_edges().changes.items()
        for came, went in zip_longest(changes[::2], changes[1::2], fillvalue=DISTANT_FUTURE)
    ]
    records = state.history.records(state.times[0] - state.window, state.times[-1])
    batches = [Batch.of((*edge, came, ADD) for edge, came, _ in explicit)]
    batches += [batch.take(batch.kind == MESSAGE) for batch in records]
    names, pair, _ = pairs_by_name(batches)
    time = np.concatenate([batch.time for batch in batches])
    made = np.arange(len(pair)) < len(explicit)
    went = np.array([went for _, _, went in explicit], np.int64)
    by_delta = pair[made], ends.searchsorted(time[made]), ends.searchsorted(went)

    order = np.flatnonzero(~made)[pair[~made].argsort(kind="stable")]
    pair, time = pair[order], time[order]
    more = state.settings["graph.min_messages"] - 1
    first = np.flatnonzero(pair[more:] == pair[: max(len(pair) - more, 0)])
    start, stop = (
        ends.searchsorted(edge, "right") for edge in (time[first + more], time[first] + state.window)
    )
    spells = _Spells(*map(np.concatenate, zip(by_delta, (pair[first], start, stop), strict=True)))
    weights = dict.fromkeys(by_delta[0].tolist(), 1)
    weights.update(zip(*(column.tolist() for column in np.unique(pair, return_counts=True)), strict=True))
    return names, spells.merged(len(ends)), weights


def _color(community: str) -> str:
    red, green, blue = bytes.fromhex(color_of(community)[1:])
    return f'<viz:color r="{red}" g="{green}" b="{blue}"/>'
