"""The demo's script beside what was found, in words."""

from collections.abc import Iterable, Iterator

from coterie.events.base import Event
from coterie.events.communities import (
    CommunityBorn,
    CommunityChanged,
)
from coterie.events.hidden import GroupFound
from coterie.events.sentences import Mention, counted, sentence
from coterie.events.traffic import ActivityEvent
from coterie.queries.stored.event_index import is_news
from coterie.synthetic.story import Scripted, Story
from coterie.times import DAY, format_time


def tell(story: Story, events: Iterable[Event]) -> Iterator[str]:
    """The lines of the story, in time order. Coterie saw the messages only, never the script."""
    people, days = len(story.messages.names), (story.end - story.start) // DAY
    yield f"{len(story.messages):,} generated messages among {people} people, over {days} days."
    yield "Coterie saw only who wrote to whom, and when. It names a team after its most central person."
    yield ""
    lines = [(format_time(time)[:10], "script", text) for time, text in _script(story)]
    lines += [(time[:10], "found", text) for time, text in _found(events)]
    for day, who, text in sorted(lines, key=lambda line: (line[0], line[1] == "found")):
        yield f"{day}  {who:<6}  {text if who == 'found' else f'({text})'}"


def _script(story: Story) -> Iterator[tuple[int, str]]:
    relay = story.relay
    yield story.start, f"{len(story.teams)} teams start work"
    yield from ((change.time, _scripted(change)) for change in story.script)
    yield relay.waves[0], f"{len(relay.edges) + 1} people of different teams begin to relay messages"
    yield relay.waves[-1], "the relay stops"


def _scripted(change: Scripted) -> str:
    before, after = (
        " and ".join(str(len(team)) for team in teams) for teams in (change.before, change.after)
    )
    person = _short(change.person or "")
    return {
        "born": f"a team of {after} is hired",
        "died": f"a team of {before} leaves",
        "split": f"a team of {before} splits into {after}",
        "merged": f"teams of {before} merge",
        "moved": f"{person} changes team",
        "visit": f"{person} visits another team for a few days, which is no move",
    }[change.kind]


def _found(events: Iterable[Event]) -> Iterator[tuple[str, str]]:
    leader: dict[str, str] = {}
    first_step, at_first = None, 0

    def call(mention: Mention) -> str:
        return f"{leader[mention.id]}'s team" if mention.kind == "community" else _short(mention.id)

    for event in events:
        first_step = first_step or event.time
        if isinstance(event, CommunityBorn | CommunityChanged):
            # A team keeps its first name, so that a reader can follow it, unless that person leaves.
            left = isinstance(event, CommunityChanged) and leader[event.community] in map(_short, event.left)
            if left or isinstance(event, CommunityBorn):
                leader[event.community] = _short(event.leaders[0])
        if event.time == first_step:
            at_first += isinstance(event, CommunityBorn)
            if event.type == "window.closed":
                yield event.time, f"{counted(at_first, 'team')}."
        elif is_news(event) and not isinstance(event, ActivityEvent):
            # A team that is hired or leaves is told once, and not again for each member.
            yield event.time, sentence(event, call)
            if isinstance(event, GroupFound):
                yield event.time, "  " + ", ".join(f"{_short(a)} > {_short(b)}" for a, b in event.edges)


def _short(name: str) -> str:
    return name.partition("@")[0]
