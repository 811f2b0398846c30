"""Tables, as CSV or Parquet."""

import csv
import io
from collections.abc import Callable, Iterator
from heapq import merge
from itertools import islice
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from msgspec.structs import astuple

from coterie.events.codec import EVENT_TYPES, decode_event
from coterie.events.communities import CommunitySplit
from coterie.queries.export import answers
from coterie.queries.export.answers import Rows, Steps
from coterie.queries.export.text import spreadsheet_text
from coterie.queries.naming.labels import label
from coterie.queries.naming.palette import color_of
from coterie.queries.stored.state_reader import StoredState
from coterie.times import DISTANT_FUTURE, format_time, parse_time

if TYPE_CHECKING:
    import pyarrow as pa

_ROWS_AT_ONCE = 100_000
_COUNTS = ("messages", "people", "edges", "clusters", "hubs", "outliers", "communities", "groups")


class Table(NamedTuple):
    """`columns` are text unless marked `:int`, `:float` or `:time`. One `of_step` heeds the chosen step."""

    columns: str
    rows: Callable[[StoredState, Steps], Rows]
    of_step: bool = False

    @property
    def kinds(self) -> dict[str, str]:
        return {column.partition(":")[0]: column.partition(":")[2] for column in self.columns.split()}


def write_csv(state: StoredState, table: Table, steps: Steps, file: BinaryIO) -> None:
    forms: dict[str, Callable[[Any], object]] = {
        "": spreadsheet_text,
        "time": format_time,
        "int": int,
        "float": float,
    }
    writers = [forms[kind] for kind in table.kinds.values()]
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(table.kinds) + "\r\n")
    for row in table.rows(state, steps):
        writer.writerow(
            None if cell is None else write(cell) for write, cell in zip(writers, row, strict=True)
        )
    text.detach()


def write_parquet(state: StoredState, table: Table, steps: Steps, file: BinaryIO) -> None:
    from pyarrow import parquet

    with parquet.ParquetWriter(file, _schema(table)) as writer:
        for part in _arrow_parts(state, table, steps):
            writer.write_table(part)


def arrow_table(state: StoredState, table: Table, steps: Steps) -> "pa.Table":
    import pyarrow as pa

    return pa.concat_tables(list(_arrow_parts(state, table, steps)) or [_schema(table).empty_table()])


def _arrow_parts(state: StoredState, table: Table, steps: Steps) -> Iterator["pa.Table"]:
    import pyarrow as pa

    rows = table.rows(state, steps)
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        yield pa.table(list(zip(*some, strict=True)), schema=_schema(table))


def _schema(table: Table) -> "pa.Schema":
    import pyarrow as pa

    types = {"": pa.string(), "time": pa.timestamp("us", "UTC"), "int": pa.int64(), "float": pa.float64()}
    return pa.schema({name: types[kind] for name, kind in table.kinds.items()})


def people_rows(state: StoredState, step: int) -> Rows:
    network = state.network(step)
    columns = network.names, network.role, network.degree.tolist(), network.traffic.tolist()
    for name, role, contacts, messages in zip(*columns, strict=True):
        yield name, state.event_index.community_of(name, step), role, contacts, messages


def edge_rows(state: StoredState, step: int) -> Rows:
    network = state.network(step)
    for a, b, messages in zip(network.a.tolist(), network.b.tolist(), network.messages.tolist(), strict=True):
        yield network.names[a], network.names[b], messages


def _memberships(state: StoredState, _: Steps) -> Rows:
    for person, stays in sorted(state.event_index.stays.items()):
        yield from ((person, stay.community, *_span(state, stay.start, stay.end)) for stay in stays)


def _communities(state: StoredState, _: Steps) -> Rows:
    for name, found in sorted(
        state.event_index.communities.items(), key=lambda item: (len(item[0]), item[0])
    ):
        life = _span(state, found.versions[0].time, found.end)
        peak = max(version.size for version in found.versions)
        yield name, *life, peak, ", ".join(label(state, name).leaders), color_of(name)


def _lineage(state: StoredState, _: Steps) -> Rows:
    for time, event in state.event_index.lineage:
        if isinstance(event, CommunitySplit):
            yield from ((time, "split", event.community, part) for part in event.into)
        else:
            yield from ((time, "merged", part, event.community) for part in event.from_)


def _moves(state: StoredState, _: Steps) -> Rows:
    return ((move.time, move.person, move.old, move.new) for move in state.event_index.moves)


def _findings(state: StoredState, _: Steps) -> Rows:
    families = (_events(state, family) for family in ("community", "person", "traffic"))
    for time, change, event in merge(*families, key=lambda row: row[2].seq):
        if evidence := getattr(event, "evidence", None):
            grounds = parse_time(event.since), *astuple(evidence)
            if change == "moved":
                yield time, change, event.to, event.person, *grounds
            else:
                communities = event.communities if change == "fell" else [event.community]
                yield from ((time, change, community, None, *grounds) for community in communities)


def _groups(state: StoredState, _: Steps) -> Rows:
    for time, change, event in _events(state, "group"):
        yield from ((time, change, event.group, *edge, event.waves, event.expected) for edge in event.edges)


def _triples(state: StoredState, _: Steps) -> Rows:
    for time, change, event in _events(state, "triple"):
        yield time, change, event.kind, *event.people, event.count, event.expected


def _matches(state: StoredState, _: Steps) -> Rows:
    for _time, _change, event in _events(state, "pattern"):
        yield event.pattern, min(map(parse_time, event.times)), max(map(parse_time, event.times))


def _steps(state: StoredState, _: Steps) -> Rows:
    for time, step in zip(state.times, state.event_index.steps, strict=True):
        epsilon = None if isinstance(step.epsilon, str) else step.epsilon
        yield time, *(getattr(step, name) for name in _COUNTS), epsilon, step.modularity, step.change


def _events(state: StoredState, family: str) -> Iterator[tuple[int, str, Any]]:
    types = [kind for kind in EVENT_TYPES if kind.startswith(f"{family}.")]
    for _, time, kind, body in state.history.scan_events(types):
        yield time, kind.partition(".")[2], decode_event(body)


def _span(state: StoredState, start: int, end: int) -> tuple[int, int | None]:
    return max(start, state.times[0]), None if end == DISTANT_FUTURE else end


TABLES = {
    "memberships": Table("person community start:time end:time", _memberships),
    "communities": Table("community start:time end:time peak:int leaders color", _communities),
    "lineage": Table("time:time change source target", _lineage),
    "moves": Table("time:time person source target", _moves),
    "findings": Table(
        "time:time change community person since:time before:float after:float contacts:float strength:float"
        " correspondents:int unchanged:int",
        _findings,
    ),
    "groups": Table("time:time change group sender receiver waves:int expected:float", _groups),
    "triples": Table("time:time change kind a b c count:int expected:float", _triples),
    "matches": Table("pattern start:time end:time", _matches),
    "steps": Table(
        f"time:time {':int '.join(_COUNTS)}:int epsilon:float modularity:float change:float", _steps
    ),
    "people": Table(
        "person community role contacts:int messages:int",
        lambda state, steps: people_rows(state, steps.at),
        of_step=True,
    ),
    "edges": Table(
        "source target messages:int", lambda state, steps: edge_rows(state, steps.at), of_step=True
    ),
    "staff": Table("person name department community majority", answers.staff_rows, of_step=True),
    "labels": Table("community size:int label shared sharing:int", answers.label_rows, of_step=True),
    "departments": Table("department community people:int", answers.department_rows, of_step=True),
    "traffic": Table("by a b messages:int", answers.traffic_rows, of_step=True),
    "brokers": Table(
        "rank:int person name community betweenness:float joins", answers.broker_rows, of_step=True
    ),
    "changes": Table(
        "change time:time community others person since:time before:int after:int sentence",
        answers.change_rows,
        of_step=True,
    ),
    "activity": Table("day:time person sent:int received:int", answers.activity_rows),
    "unusual": Table(
        "day:time person community messages:int usual:float", answers.unusual_rows, of_step=True
    ),
    "successors": Table(
        "old new since:time overlap:float until:time shared:int old_contacts:int new_contacts:int",
        answers.successor_rows,
    ),
}
