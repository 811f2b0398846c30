"""The graph at one step as GraphML."""

from typing import BinaryIO

from coterie.times import format_time
from coterie.web.archive import Archive
from coterie.web.export.tables import edge_rows, people_rows
from coterie.web.export.text import distinct_visible
from coterie.web.palette import color_of


def write_graphml(archive: Archive, step: int, file: BinaryIO) -> None:
    import networkx as nx

    shown = distinct_visible(archive.network(step).names)
    graph = nx.Graph(time=format_time(step))
    for name, community, role, _, messages in people_rows(archive, step):
        known = {"community": community, "color": community and color_of(community), "role": role}
        graph.add_node(shown[name], messages=messages, **{key: text for key, text in known.items() if text})
    # An edge that only a delta made has no messages, and Gephi drops an edge of no weight.
    graph.add_weighted_edges_from(
        (shown[a], shown[b], max(count, 1)) for a, b, count in edge_rows(archive, step)
    )
    nx.write_graphml_xml(graph, file, named_key_ids=True)
