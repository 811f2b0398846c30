"""Turns a step's pair counts and deltas into edits of the graph."""

from collections.abc import Sequence

import msgspec
import numpy as np

from coterie.algorithms.graph.pairs import Edits, pair_keys
from coterie.state.batch import ADD, Batch, PairChanges
from coterie.state.ledger import Ledger
from coterie.state.memory.graph import Graph
from coterie.state.people import People


class GraphEditor:
    """Keeps the explicit edges in the ledger, as no window can rebuild them."""

    def __init__(self, graph: Graph, ledger: Ledger, people: People) -> None:
        self._graph, self._people = graph, people
        self._explicit = ledger.table("graph.explicit", bool)

    def stored_deltas(self) -> Batch:
        """Deltas that add the stored explicit edges."""
        decode = msgspec.json.Decoder(tuple[str, str]).decode
        return Batch.of((*decode(key), 0, ADD) for key in self._explicit)

    def record(self, deltas: Batch) -> Batch:
        """Returns the deltas that did add or remove an edge."""
        if not len(deltas):
            return deltas
        flips = np.zeros(len(deltas), np.bool_)
        for row, (source, target, _, kind) in enumerate(deltas.rows()):
            key = msgspec.json.encode(sorted((source, target))).decode()
            if (key in self._explicit) != (kind == ADD):
                flips[row] = True
                if not self._explicit.pop(key, False):
                    self._explicit[key] = True
        return deltas.take(flips)

    def count(self, pairs: Sequence[PairChanges], deltas: Batch) -> Edits:
        keys, messages = [np.zeros(0, np.int64)], [np.zeros(0, np.int32)]
        for part in pairs:
            number = self._people.number(part.names)
            keys.append(pair_keys(number.take(part.a), number.take(part.b)))
            messages.append(part.messages)
        if len(deltas):
            deltas = deltas.compact()
            number = self._people.number(deltas.names)
            keys.append(pair_keys(number[deltas.sender], number[deltas.receiver]))
        return self._graph.count(np.concatenate(keys), np.concatenate(messages), deltas.kind == ADD)
