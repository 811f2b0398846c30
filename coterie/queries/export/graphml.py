"""The graph at one step for NetworkX, and as GraphML."""

from typing import TYPE_CHECKING, BinaryIO

from coterie.queries.export.tables import TABLES, Steps
from coterie.queries.export.text import distinct_visible, visible
from coterie.queries.naming.palette import color_of
from coterie.queries.stored.state_reader import StoredState
from coterie.times import format_time

if TYPE_CHECKING:
    import networkx as nx


def step_graph(state: StoredState, step: int) -> "nx.Graph[str]":
    import networkx as nx

    graph, steps = nx.Graph(time=format_time(step)), Steps(step, step)
    for name, community, role, _, messages in TABLES["people"].rows(state, steps):
        known = {"community": community, "color": community and color_of(community), "role": role}
        if entry := state.staff.entry(name):
            known |= {"name": entry.name, "department": entry.department}
        graph.add_node(name, messages=messages, **{key: text for key, text in known.items() if text})
    # An edge that only a delta made has no messages, and Gephi drops an edge of no weight.
    graph.add_weighted_edges_from((a, b, max(count, 1)) for a, b, count in TABLES["edges"].rows(state, steps))
    return graph


def write_graphml(state: StoredState, step: int, file: BinaryIO) -> None:
    import networkx as nx

    shown = distinct_visible(state.network(step).names)
    graph = nx.relabel_nodes(step_graph(state, step), shown)
    for _, known in graph.nodes(data=True):
        known |= {key: visible(known[key]) for key in ("name", "department") if key in known}
    nx.write_graphml_xml(graph, file, named_key_ids=True)
