"""As much of the graph at a step as can be drawn."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from coterie.queries.stored.state_reader import StoredState, read_time
from coterie.queries.views.graph import Node, drawn_graph
from coterie.times import format_time
from coterie.web.api.common import At, Question, Tags, tags


class GraphQuestion(Question, frozen=True, kw_only=True):
    at: At = ""
    community: Annotated[str, Meta(description="Only this one, and the outsiders closest to it.")] = ""


class Graph(Struct):
    """The best-connected of the step's `total_people`, and the busiest of the `total_edges` among them.

    An edge is two places in `people` and the messages between them. `one_offs` counts those who are left
    out because they are in a crowd of people with at most two contacts.
    """

    time: str
    people: list[Node]
    edges: list[tuple[int, int, int]]
    total_people: int
    total_edges: int
    one_offs: int
    tags: Tags


def graph(state: StoredState, question: GraphQuestion) -> Graph:
    """The graph at a step with hubs and outliers marked: all of a small one, else its largest communities."""
    step = state.step_at(read_time(question.at))
    network = state.network(step)
    people, edges, total_edges = drawn_graph(state, step, question.community)
    return Graph(
        time=format_time(step),
        people=people,
        edges=edges,
        total_people=int(np.count_nonzero(network.degree)),
        total_edges=total_edges,
        one_offs=int(np.count_nonzero(network.degree[network.crowd])),
        tags=tags(state, (node.community for node in people), step),
    )
