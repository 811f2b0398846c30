"""The findings since a date as a short text, for someone who will not open the page."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import nlargest

from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.events.circles import CircleEvent
from coterie.events.communities import PersonMoved
from coterie.events.hidden import GroupEvent
from coterie.events.patterns import PatternMatched
from coterie.events.sentences import Mention, counted, phrases
from coterie.events.traffic import ActivityEvent, TrafficEvent
from coterie.queries.findings.entries import labels_in, words
from coterie.queries.findings.turning_points import ranked_findings
from coterie.queries.naming.labels import lasting_label
from coterie.queries.naming.name_search import folded
from coterie.queries.stored.event_index import NewsItem, communities_of
from coterie.queries.stored.gaps import Gap, gaps_in_feed
from coterie.queries.stored.state_reader import StoredState
from coterie.times import DAY, DISTANT_FUTURE, format_time, parse_time

_MOST_GAPS = 5
_CONTACT = "A contact is two people's mail on one day. A mail to four people is a quarter of one with each."


class Watch:
    """Patterns that match whole words of an id, a name, a department or a label. `*` and `?` are wild."""

    def __init__(self, state: StoredState, patterns: Sequence[str]) -> None:
        if not all(pattern.strip() for pattern in patterns):
            raise UsageError(
                "--watch needs a pattern, such as a name, a community's id or *@legal.example.org"
            )
        self._state = state
        self._expression = re.compile("|".join(map(_expression, patterns)))

    def matches_anything(self) -> bool:
        communities = self._state.event_index.communities
        return any(map(self._is_person, self._state.people())) or any(map(self._is_community, communities))

    def keeps(self, event: Event) -> bool:
        """Whether it is about one of them. A change to the whole log is about everyone."""
        if isinstance(event, TrafficEvent) and not event.communities:
            return True
        time, index = parse_time(event.time), self._state.event_index
        mentioned = {
            part.id for part in phrases(event) if isinstance(part, Mention) and part.kind == "person"
        }
        people, communities = mentioned | {*getattr(event, "members", ())}, set(communities_of(event))
        if isinstance(event, GroupEvent):
            communities.update(filter(None, (index.community_of(person, time) for person in people)))
        elif not isinstance(event, PersonMoved | ActivityEvent | CircleEvent):
            # What befalls a community is about each of its members.
            for community in filter(None, map(index.communities.get, communities)):
                people.update(community.members(time), community.members(time - 1))
        named = isinstance(event, PatternMatched) and self._matches(event.pattern)
        return named or any(map(self._is_person, people)) or any(map(self._is_community, communities))

    def _is_person(self, person: str) -> bool:
        entry = self._state.staff.entry(person)
        return self._matches(person, *((entry.name, entry.department) if entry else ()))

    def _is_community(self, community: str) -> bool:
        # A pattern for the person whom a community is named after must not match the whole community.
        label = lasting_label(self._state, community)
        return self._matches(community, label.rpartition("'s ")[2].removesuffix("community")) or bool(
            self._expression.fullmatch(folded(label))
        )

    def _matches(self, *texts: str | None) -> bool:
        return any(self._expression.search(folded(text)) for text in texts if text)


def digest(state: StoredState, since: int, now: int, watch: Watch | None, most: int) -> list[str]:
    """The lines of the text, with names not yet escaped. There is just one if nothing happened."""
    if not state.times:
        return ["Nothing to report: no window has closed yet."]
    last = state.times[-1]
    events = list(map(state.event, _in_order(state, since)))
    events = [event for event in events if watch is None or watch.keeps(event)]
    findings = [*_pattern_lines(events), *_finding_lines(state, events)]
    gaps = gaps_in_feed(state, since)
    about = " about those watched" if watch else ""
    span = f"from {_date(since)} to {_date(last)}" if since <= last else f"since {_date(since)}"
    opening = f"{counted(len(findings), 'finding') if findings else 'Nothing to report'}{about} {span}."
    if now - last > max(2 * DAY, 3 * state.step) or since > last + state.step:
        opening += f" No window has closed since {_date(last)}: the feed or the job may have stopped."
    if state.first_seq > 1 and since < state.times[0]:
        opening += f" Retention has removed the events before {_date(state.times[0])}."
    lines = [opening]
    if gaps:
        largest = sorted(nlargest(_MOST_GAPS, gaps, lambda gap: gap.usual - gap.messages))
        lines += ["", "Gaps in the feed, or holidays:", *map(_gap_line, largest)]
        if len(gaps) > len(largest):
            lines.append(f"And {counted(len(gaps) - len(largest), 'smaller gap')}.")
    if findings:
        lines += ["", *(f"{place}. {line}" for place, line in enumerate(findings[:most], 1))]
        if len(findings) > most:
            lines.append(f"And {counted(len(findings) - most, 'lesser one')}: raise --limit to see more.")
        lines.append("")
        if any("contact" in line for line in findings[:most]):
            lines.append(_CONTACT)
        lines.append("`coterie messages --seq N` prints the messages behind a finding.")
    return lines


def _in_order(state: StoredState, since: int) -> list[int]:
    """The `seq`s of the news, the most important first."""
    news = state.event_index.news_between(since, DISTANT_FUTURE)
    places = {one.seq: place for place, (_, one) in enumerate(ranked_findings(state, news))}

    def rank(one: NewsItem) -> tuple[bool, bool, bool, int]:
        # A fall may be a gap in the feed, which puts all the rest in doubt. Single people come after teams.
        return (
            one.type != "traffic.fell",
            one.seq not in places,
            bool(one.person),
            places.get(one.seq, one.seq),
        )

    return [one.seq for one in sorted(news, key=rank)]


def _finding_lines(state: StoredState, events: Sequence[Event]) -> Iterator[str]:
    for event in (event for event in events if not isinstance(event, PatternMatched)):
        sentence = phrases(event)
        told = words(state, sentence, labels_in(state, sentence))
        yield f"{_date(parse_time(event.time))}: {told} [seq {event.seq}]"


def _pattern_lines(events: Sequence[Event]) -> Iterator[str]:
    """One line for each watched pattern. The reader asked for these, so they come first."""
    matches = [event for event in events if isinstance(event, PatternMatched)]
    latest = {event.pattern: event for event in matches}
    for name, count in Counter(event.pattern for event in matches).most_common():
        event, times = latest[name], counted(count, "time")
        yield f"The watched pattern {name} occurred {times}, last at {event.time}. [seq {event.seq}]"


def _gap_line(gap: Gap) -> str:
    last = gap.end - DAY
    days = f"On {_date(last)}" if gap.start == last else f"From {_date(gap.start)} to {_date(last)}"
    seen = counted(gap.messages, "message") if gap.messages else "no messages"
    return f"- {days}: {seen}, where about {gap.usual:,} are usual."


def _date(time: int) -> str:
    return format_time(time).removesuffix("T00:00:00Z")


def _expression(pattern: str) -> str:
    """
    >>> [bool(re.search(_expression("C1"), text)) for text in ("c1", "c12", "c1@example.org")]
    [True, False, True]
    """
    text = folded(pattern.strip())
    wild = re.escape(text).replace(r"\*", ".*").replace(r"\?", ".")
    return r"(?<!\w)" * text[:1].isalnum() + wild + r"(?!\w)" * text[-1:].isalnum()
