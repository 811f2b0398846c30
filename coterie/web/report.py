"""The page with the API's answers inside it, as one file that needs no server.

Each part has a budget of bytes, takes the most telling answers first, and leaves what it does not use to the
next. The page says what did not fit.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec.structs import asdict, replace

from coterie.errors import UsageError
from coterie.events.codec import EVENT_TYPES
from coterie.events.sentences import counted
from coterie.queries import activity, circles, communities, groups, people
from coterie.queries.communities import by_size
from coterie.queries.findings import feed
from coterie.queries.findings.entries import entries, mentioned_communities
from coterie.queries.groups import group_waves, ranked_groups
from coterie.queries.output import whole_file
from coterie.queries.overview import Period, overview
from coterie.queries.people import last_contacts, spellings
from coterie.queries.question import ById, PagedAtStep, Question, tags
from coterie.queries.stored.state_reader import PAIRS_KEPT, StateReader, StoredState
from coterie.queries.teams import brokers, departments, subteams, traffic
from coterie.queries.views import changes, graph, timeline
from coterie.queries.views.sampling import spread
from coterie.times import format_time, parse_time
from coterie.web.names import texts_in, with_names
from coterie.web.packing import packed_cells, packed_finding, packed_standings
from coterie.web.page import render_page

_BYTES = {
    "timelines": 800_000,
    "groups": 600_000,
    "circles": 200_000,
    "people": 800_000,
    "communities": 600_000,
    "closer": 300_000,
    "subteams": 150_000,
    "steps": 1_800_000,
    "diffs": 400_000,
    "activity": 700_000,
    "events": 800_000,
    "standings": 800_000,
    "findings": 700_000,
    "cells": 300_000,
}
_MOST_STEPS, _MOST_CLOSER, _MOST_GROUPS, _TIMELINE_PAGES = 48, 16, 200, 3
_MOST_DATES, _MOST_CHANGES, _MOST_DEPARTMENTS, _MOST_SUCCESSORS, _MOST_SERIES = 16, 20, 12, 500, 600
# Each step's graph is rebuilt from its window, so this bounds the time that a report takes.
_MOST_MESSAGES_REREAD = 10_000_000
_MOST_EDGES_REREAD = 20_000
_MOST_FINDINGS, _MOST_LED, _MOST_OF_CROWD, _LONGEST_SEARCH = 200, 200, 100, 2000

Answer = TypeVar("Answer")


def write_report(state_dir: Path, out: Path, title: str = "") -> None:
    """Write the report of a state folder, which may be in use."""
    with whole_file(out) as file, StateReader(state_dir).reading() as state:
        file.write(render_report(state, title).encode())


def render_report(state: StoredState, title: str = "") -> str:
    if not state.times:
        raise UsageError("there is nothing to report: no window has closed")
    return render_page(title, with_names(_Answers(state).gather(), state.staff))


class _Answers:
    def __init__(self, state: StoredState) -> None:
        self._state = state
        self._left_out: list[str] = []
        self._spare = 0

    def gather(self) -> dict[str, object]:
        """What `static/sources/stored.js` reads in place of the API."""
        outline = overview(self._state, Question())
        timelines = self._keep("timelines", self._timelines(outline.periods))
        first = timelines[0]["timeline"]
        # Logs often trail off, and a report should not open on the last few people.
        busy = median(step.messages for step in first.steps) * 0.75
        focus = next(step.time for step in reversed(first.steps) if step.messages >= busy)
        lives, rings = self._groups(), self._circles()
        persons = self._people(
            focus, [name for found in (lives, rings) for one in found for name in one.members]
        )
        names = [person["name"] for person in persons]
        details, closer = self._communities(focus, first), self._closer(focus)
        steps = self._steps(focus, outline.periods, first)
        times = [step["graph"].time for step in steps]
        proposals = people.successors(self._state, people.SuccessorsQuestion(limit=_MOST_SUCCESSORS))
        self._note("the strongest", len(proposals.items), proposals.total, "proposed successor")
        answers: dict[str, object] = {
            "overview": outline,
            "focus": focus,
            "timelines": timelines,
            "closer": closer,
            "steps": sorted(steps, key=lambda step: parse_time(step["graph"].time)),
            **self._diffs(focus, outline.periods[0], sorted(times, key=parse_time)),
            "activity": self._activity(focus, [life.id for life in details], names),
            "successors": proposals.items,
            "communities": details,
            "subteams": self._subteams(times),
            "groups": lives,
            "circles": rings,
            "people": persons,
            "everyone": len(self._state.people()),
            "events": self._events(),
            "standings": self._standings(times, names),
            "findings": self._findings(timelines, lives),
            "cells": self._cells(steps),
            "leftOut": self._left_out,
        }
        # All but the steps' answers share one table of tags, which is as of the opening step.
        named = texts_in(msgspec.to_builtins(answers)) & self._state.event_index.communities.keys()
        return answers | {"tags": tags(self._state, named, parse_time(focus))}

    def _timelines(self, periods: list[Period]) -> Iterator[dict[str, Any]]:
        """The first page of each period, then the second of each, and so on."""
        asked = [timeline.TimelineQuestion(start=period.start, end=period.end) for period in periods]
        for question in asked:
            answer = timeline.timeline(self._state, question)
            yield {"question": question, "timeline": answer}
            if answer.next and len(asked) < _TIMELINE_PAGES * len(periods):
                asked.append(replace(question, offset=answer.next))

    def _steps(self, focus: str, periods: list[Period], first: timeline.Timeline) -> list[dict[str, Any]]:
        """The answers at the steps that a reader is likeliest to want, in that order."""
        state = self._state
        # Ever finer samples, so that whatever fits is spread over the whole time.
        samples = (
            spread(times, 2**depth + 1)
            for depth in range(6)
            for times in (first.columns, list(map(format_time, spread(state.times, 33))))
        )
        wanted = dict.fromkeys(
            [
                focus,
                *(period.end for period in periods),
                *(point.time for point in first.turning_points),
                *chain(*samples),
            ]
        )
        most = min(_MOST_STEPS, _MOST_MESSAGES_REREAD // max(state.closed(parse_time(focus)).messages, 1))
        steps = self._keep("steps", (self._step(time) for time in islice(wanted, max(most, 1))))
        self._note("the graph at", len(steps), len(state.times), "step")
        return steps

    def _step(self, time: str) -> dict[str, Any]:
        state = self._state
        listed = communities.communities(state, PagedAtStep(at=time))
        drawn = graph.graph(state, graph.GraphQuestion(at=time))
        kinds: tuple[traffic.By, ...] = (
            ("community", "department") if state.staff.has_departments else ("community",)
        )
        answers: dict[str, Any] = {
            "graph": drawn,
            "communities": listed,
            "brokers": brokers.brokers(state, brokers.BrokersQuestion(at=time)),
            "departments": departments.departments(state, PagedAtStep(at=time, limit=_MOST_DEPARTMENTS)),
            **{by: traffic.traffic(state, traffic.TrafficQuestion(at=time, by=by)) for by in kinds},
        }
        # Leaders change from step to step, so each step has its own table of tags.
        named = {name: tag for answer in answers.values() for name, tag in answer.tags.items()}
        return {key: _untagged(answer) for key, answer in answers.items()} | {"tags": named}

    def _standings(self, times: list[str], names: list[str]) -> dict[str, object]:
        kept = self._keep("standings", (packed_standings(self._state, names, time) for time in times))
        self._note("people's details at", len(kept), len(times), "stored step")
        return dict(zip(times, kept, strict=False))

    def _cells(self, steps: list[dict[str, Any]]) -> dict[str, object]:
        matrices = ([step[by] for by in ("community", "department") if by in step] for step in steps)
        kept = self._keep("cells", (packed_cells(self._state, both) for both in matrices))
        self._note("the pairs behind the matrix at", len(kept), len(steps), "stored step")
        return {step["graph"].time: cells for step, cells in zip(steps, kept, strict=False)}

    def _findings(
        self, timelines: list[dict[str, Any]], lives: list[groups.GroupLife]
    ) -> list[dict[str, Any]]:
        """The turning points, then by turns the newest news of each type and the events of the groups."""
        state, by_type = self._state, defaultdict(list)
        for one in reversed(state.event_index.news):
            if one.type != "pattern.matched":
                by_type[one.type].append(one.seq)
        points = [point.seq for one in timelines for point in one["timeline"].turning_points]
        by_type["groups"] = [life.seq for life in lives]
        wanted = dict.fromkeys(chain(points, *zip_longest(*by_type.values(), fillvalue=0)))
        seqs = [seq for seq in wanted if seq >= state.first_seq]
        kept = self._keep("findings", (packed_finding(state, seq) for seq in seqs[:_MOST_FINDINGS]))
        self._note("the messages behind", len(kept), len(seqs), "finding")
        return kept

    def _diffs(self, focus: str, period: Period, times: list[str]) -> dict[str, object]:
        """What changed between each two of some dates. A change is stored once, and named by its place."""
        state = self._state
        # Every pair of dates is compared, so all their graphs must fit in the cache at once.
        most = min(max(PAIRS_KEPT // max(state.closed(parse_time(focus)).edges, 1), 3), _MOST_DATES)
        inside = [
            time for time in times if parse_time(period.start) <= parse_time(time) <= parse_time(period.end)
        ]
        wanted = [focus, *spread(inside, max(most // 2, 2)), *spread(times, max(most // 2, 2)), *times]
        places: dict[bytes, int] = {}
        dates: list[str] = []
        diffs = {}
        for date in islice(dict.fromkeys(wanted), most):
            if len(dates) > 1 and sum(map(len, places)) > _BYTES["diffs"]:
                break
            dates.append(date)
            for start, end in (sorted((other, date), key=parse_time) for other in dates):
                answer = changes.diff(state, changes.DiffQuestion(start=start, end=end, limit=_MOST_CHANGES))
                items = [places.setdefault(msgspec.json.encode(item), len(places)) for item in answer.items]
                diffs[f"{start} {end}"] = {"items": items, "counts": answer.counts}
        self._note("comparisons between", len(dates), len(state.times), "step")
        self._spare += _BYTES["diffs"] - sum(map(len, places))
        stored = list(map(msgspec.json.decode, places))
        return {"dates": sorted(dates, key=parse_time), "diffs": diffs, "changes": stored}

    def _activity(self, focus: str, ids: list[str], names: list[str]) -> list[dict[str, Any]]:
        """Everyone's, then that of people and communities by turns. Only the first has the `times`."""
        asked = [activity.ActivityQuestion(at=focus)]
        for name, community in zip_longest(names, ids):
            asked += [replace(asked[0], name=name)] if name else []
            asked += [replace(asked[0], community=community)] if community else []
        answers = (activity.activity(self._state, question) for question in asked[:_MOST_SERIES])
        series = (
            {"question": question, "activity": replace(answer, times=[]) if question != asked[0] else answer}
            for question, answer in zip(asked, answers, strict=False)
        )
        kept = self._keep("activity", series)
        self._note(
            "the activity of", len(kept) - 1, len(asked) - 1, "person or community", "people and communities"
        )
        return kept

    def _closer(self, focus: str) -> dict[str, graph.DrawnGraph]:
        """The largest communities' own graphs, where the whole one has no room for everyone."""
        state = self._state
        whole = graph.graph(state, graph.GraphQuestion(at=focus))
        if len(whole.people) == whole.total_people:
            return {}
        names = [row.id for row in by_size(state, parse_time(focus))[:_MOST_CLOSER]]
        graphs = (graph.graph(state, graph.GraphQuestion(at=focus, community=name)) for name in names)
        return dict(zip(names, self._keep("closer", map(_untagged, graphs)), strict=False))

    def _communities(self, focus: str, first: timeline.Timeline) -> list[communities.CommunityLife]:
        state = self._state
        known = state.event_index.communities
        names = dict.fromkeys(
            [
                *(band.community for band in first.bands),
                *mentioned_communities(point.sentence for point in first.turning_points),
                *sorted(known, key=lambda name: -max(version.size for version in known[name].versions)),
            ]
        )
        questions = (communities.CommunityQuestion(id=name, at=focus) for name in names if name in known)
        lives = (_untagged(communities.community(state, question)) for question in questions)
        kept = self._keep("communities", lives)
        self._note("details of the largest", len(kept), len(known), "community", "communities")
        return kept

    def _groups(self) -> list[groups.GroupLife]:
        state, names = self._state, ranked_groups(self._state)
        # One pass over the records for them all.
        group_waves(state, names[:_MOST_GROUPS])
        lives = (groups.group(state, ById(id=one.id)) for one in names[:_MOST_GROUPS])
        kept = self._keep("groups", map(_untagged, lives))
        self._note("the strongest", len(kept), len(names), "hidden group")
        return kept

    def _circles(self) -> list[circles.CircleLife]:
        rows = circles.ranked_circles(self._state)
        lives = (circles.circle(self._state, ById(id=row.id)) for row in rows)
        kept = self._keep("circles", map(_untagged, lives))
        self._note("the strongest", len(kept), len(rows), "circle")
        return kept

    def _subteams(self, times: list[str]) -> list[subteams.Subteams]:
        asked = (subteams.SubteamsQuestion(at=time, limit=1000) for time in times[:_MOST_DATES])
        return self._keep("subteams", (subteams.subteams(self._state, question) for question in asked))

    def _people(self, focus: str, members: list[str]) -> list[dict[str, Any]]:
        """These `members`, communities' leaders, the busiest, and a few of any crowd of one-offs."""
        state = self._state
        everyone, network = state.people(), state.network(parse_time(focus))
        names = dict.fromkeys(
            [
                *members,
                *(
                    name
                    for row in by_size(state, parse_time(focus))[:_MOST_LED]
                    for name in state.leaders(row.id)
                ),
                *(network.names[i] for i in np.argsort(-network.traffic, kind="stable").tolist()),
                *sorted(everyone),
            ]
        )
        known, crowd = [name for name in names if name in everyone], state.crowd()
        ranked = [name for name in known if name not in crowd]
        ranked += islice((name for name in known if name in crowd), _MOST_OF_CROWD)
        kept = self._keep("people", (self._person(name, focus) for name in ranked))
        self._note("the busiest", len(kept), len(everyone), "person", "people")
        return kept

    def _person(self, name: str, focus: str) -> dict[str, Any]:
        """What does not depend on the step. `_standings` has the rest."""
        state = self._state
        # This reads a window for each person, so in a large log it is done only for those who are silent now.
        network = state.network(parse_time(focus))
        is_cheap = len(network.a) <= _MOST_EDGES_REREAD
        last = last_contacts(state, name) if is_cheap or network.find(name) is None else None
        searched = {"search": spellings(state, name), "oneOff": name in state.crowd()}
        return {**asdict(people.person_history(state, name)), "last": last, **searched}

    def _events(self) -> list[dict[str, Any]]:
        """The newest of each type. The rare types come first, and leave their unused share to the rest."""
        state = self._state
        counts = {kind: count for kind in EVENT_TYPES if (count := state.history.count_events(kind))}
        kept: list[dict[str, Any]] = []
        borrowed = max(self._spare, 0) // 2
        room = _BYTES["events"] + borrowed
        for done, kind in enumerate(sorted(counts, key=lambda kind: (counts[kind], kind))):
            told = (
                asdict(entries(state, [event])[0])
                | {"search": feed.searchable(state, event)[:_LONGEST_SEARCH]}
                for event in feed.newest(state, kind)
            )
            some, used = _within(room // (len(counts) - done), told)
            room -= used
            kept += some
        self._spare += room - borrowed
        self._note("the newest of each type, in all", len(kept), sum(counts.values()), "event")
        return sorted(kept, key=lambda entry: -entry["seq"])

    def _keep(self, part: str, answers: Iterable[Answer]) -> list[Answer]:
        """The first of the answers, up to the part's budget and half of the bytes that earlier parts left."""
        room = _BYTES[part] + max(self._spare, 0) // 2
        kept, used = _within(room, answers)
        # These parts may be empty, so an answer that overruns the budget is dropped.
        if used > room and part in ("findings", "cells"):
            used -= len(msgspec.json.encode(kept.pop()))
        self._spare += _BYTES[part] - used
        return kept

    def _note(self, which: str, kept: int, total: int, *noun: str) -> None:
        if kept < total:
            self._left_out.append(f"{which} {kept:,} of {counted(total, *noun)}")


def _within(room: int, answers: Iterable[Answer]) -> tuple[list[Answer], int]:
    """The answers up to the one that uses the last of the room, and their bytes."""
    kept, used = [], 0
    for answer in answers:
        kept.append(answer)
        used += len(msgspec.json.encode(answer))
        if used >= room:
            break
    return kept, used


def _untagged(answer: Any) -> Any:
    return replace(answer, tags={})
