import csv
from datetime import datetime
from xml.etree import ElementTree

import networkx as nx
import pytest
from pyarrow import parquet

from coterie.queries.export.text import distinct_visible, spreadsheet_text, visible
from coterie.state.batch import Batch
from coterie.stream.replay import replay_into
from tests.web.states import CONTROLS, FORMULA, ODD_NAMES, settings, stored_events
from tests.web.test_commands import coterie


def exported(state, out, kind=None, at=None):
    coterie(
        "export",
        "--state",
        state,
        "--out",
        out,
        *(["--to", kind] if kind else []),
        *(["--at", at] if at else []),
    )
    return out


def test_gexf_holds_each_steps_graph_and_communities(churn_state, tmp_path):
    graph = nx.read_gexf(exported(churn_state, tmp_path / "all.gexf"))
    for closed in stored_events(churn_state, "window"):
        day = closed.time[:10]

        def holds(spells, day=day):
            return sum(start <= day <= end for *_, start, end in spells) == 1

        edges = {tuple(sorted(edge)) for *edge, spells in graph.edges(data="spells") if holds(spells)}
        step = nx.read_graphml(exported(churn_state, tmp_path / "step.graphml", at=closed.time))
        assert edges == {tuple(sorted(edge)) for edge in step.edges}
        assert sum(holds(spells) for _, spells in graph.nodes(data="spells")) == closed.people
        homes = {
            (name, stay[0])
            for name, stays in graph.nodes(data="community", default=[])
            for stay in stays
            if holds([stay])
        }
        assert homes == {(name, c) for c, names in closed.snapshot.communities.items() for name in names}


@pytest.mark.parametrize("kind", ["gexf", "graphml"])
def test_names_stay_text_in_xml(story_state, tmp_path, kind):
    out = exported(story_state, tmp_path / f"graph.{kind}")
    assert not [element for element in ElementTree.parse(out).iter() if element.tag.endswith("img")]
    assert set(map(visible, ODD_NAMES)) <= set(getattr(nx, f"read_{kind}")(out))


def test_graphml_is_the_graph_at_a_step(story_state, tmp_path):
    closed = stored_events(story_state, "window")[50]
    graph = nx.read_graphml(exported(story_state, tmp_path / "step.graphml", at=closed.time))
    assert (len(graph), graph.size(), graph.size("weight")) == (closed.people, closed.edges, closed.messages)
    homes = {visible(name): c for c, names in closed.snapshot.communities.items() for name in names}
    assert nx.get_node_attributes(graph, "community") == homes


@pytest.mark.parametrize(("least", "edges"), [(1, 1), (3, 0)])
def test_the_smallest_graphs_with_hourly_steps(tmp_path, least, edges):
    chosen = settings(**{"window.step": "1h", "graph.min_messages": least})
    replay_into(tmp_path / "state", [Batch.of([("a", "b", 0)])], chosen)
    graph = nx.read_gexf(exported(tmp_path / "state", tmp_path / "small.gexf"))
    assert list(graph.edges(data="spells")) == [("a", "b", [(3600.0, 3600.0)])] * edges


def test_csv_and_parquet_hold_the_same_tables(story_state, tmp_path):
    def as_csv(cell):
        if isinstance(cell, datetime):
            return cell.isoformat().replace("+00:00", "Z")
        return spreadsheet_text(cell) if isinstance(cell, str) else "" if cell is None else str(cell)

    for kind in ("csv", "parquet"):
        exported(story_state, tmp_path / "tables", kind)
    for name in (path.stem for path in (tmp_path / "tables").glob("*.parquet")):
        rows = parquet.read_table(tmp_path / "tables" / f"{name}.parquet").to_pylist()
        # The story has no staff list, circle, sub-team or change of address.
        assert rows or name in ("staff", "departments", "successors", "circles", "subteams"), name
        with (tmp_path / "tables" / f"{name}.csv").open(newline="", encoding="utf-8") as file:
            assert list(csv.DictReader(file)) == [{key: as_csv(row[key]) for key in row} for row in rows]


def test_memberships_give_back_each_step_with_exact_names(story_state, tmp_path):
    rows = parquet.read_table(exported(story_state, tmp_path / "memberships.parquet")).to_pylist()
    assert {FORMULA, CONTROLS} <= {row["person"] for row in rows}
    for closed in stored_events(story_state, "window")[::10]:
        time = datetime.fromisoformat(closed.time)
        held = [row for row in rows if row["start"] <= time and (row["end"] is None or time < row["end"])]
        expected = [(name, c) for c, names in closed.snapshot.communities.items() for name in names]
        assert [(row["person"], row["community"]) for row in held] == sorted(expected)


@pytest.mark.parametrize("text", ["=1+1", "+12025550143", "-2", "@sum", " =1", "\tx", "\rx", "'=1", "＝1"])
def test_a_formula_is_marked_as_text(text):
    assert spreadsheet_text(text) == f"'{text}"


def test_two_names_never_become_one():
    assert distinct_visible(["a\x01", "a\\x01"]) == {"a\x01": "a\\x01~", "a\\x01": "a\\x01"}
