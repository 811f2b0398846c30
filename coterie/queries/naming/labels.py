"""What to call a community: the user's name for it, what its members share, or its leaders."""

from collections import Counter

from msgspec import Struct

from coterie.queries.naming.staff import StaffEntry, StaffList
from coterie.queries.stored.event_index import Community, version_at
from coterie.queries.stored.state_reader import StoredState

_LEADERS = 3
# A value outside the department column must be this many times commoner in the community than in the list.
_LEAST_LIFT = 2


class Label(Struct, frozen=True):
    """`given` is the user's name for a community. `sharing` of its `size` members have the value `shared`."""

    leaders: list[str]
    size: int = 0
    given: str | None = None
    shared: str | None = None
    sharing: int = 0
    # Whether `shared` is a department.
    department: bool = False

    @property
    def title(self) -> str | None:
        """
        >>> Label(["ana"], size=17, shared="Trading", sharing=14).title
        'Trading, 14 of 17'
        """
        return self.given or (self.shared and f"{self.shared}, {self.sharing:,} of {self.size:,}")


def label(state: StoredState, community: str, time: int | None = None) -> Label:
    """The label at `time`, by default the latest step, or at the nearest time when it had members."""
    found = state.event_index.communities.get(community)
    if found is None or (moment := _nearest_alive(found, state.times[-1] if time is None else time)) is None:
        return Label([])
    members = found.members(moment)
    version = version_at(found.versions, moment)
    # Its lifelong leaders come first, so that a name lasts for as long as they stay.
    ranked = dict.fromkeys([*state.leaders(community), *(version.leaders if version else ())])
    present = set(members)
    leaders = [person for person in ranked if person in present][:_LEADERS] or members[:_LEADERS]
    entries = [entry for entry in map(state.staff.entries.get, members) if entry]
    given = _commonest(Counter(entry.community for entry in entries if entry.community))
    return Label(leaders, len(members), given, *_shared(state.staff, entries, len(members)))


def lasting_label(state: StoredState, community: str) -> str:
    """The one name that a community has in every view and sentence, whatever their time.

    It cannot be read as a person's, and no two communities are named after the same one person.
    """
    if community not in state.labels:
        state.labels[community] = _lasting_label(state, community)
    return state.labels[community]


def label_text(state: StoredState, community: str, time: int) -> str:
    """The label as a heading."""
    found = label(state, community, time)
    return found.title or ", ".join(call(state, person) for person in found.leaders[:2]) or community


def call(state: StoredState, person: str) -> str:
    """Their name in the staff list, or their address without the organisation's own domain."""
    domain = state.domain()
    return state.staff.name(person) or (person.removesuffix(f"@{domain}") if domain else person) or person


def _lasting_label(state: StoredState, community: str) -> str:
    found = state.event_index.communities.get(community)
    if found is None:
        return "the community"
    time = _prime(found, state.times[-1])
    then = label(state, community, time)
    leaders = state.leaders(community) or then.leaders
    own = [person for person in leaders if _led_most(state, person) == community]
    # If other communities are named after all its leaders, it takes two names to tell it from those.
    namesakes = own[:1] or list(dict.fromkeys([*leaders, *found.members(time)]))[:2]
    owner = " and ".join(call(state, person) for person in namesakes) + "'s" if namesakes else "the"
    return then.given or f"{owner} {f'{then.shared} ' * then.department}community"


def _led_most(state: StoredState, person: str) -> str | None:
    """The one community that may be named after someone: where they rank highest, and then stayed longest."""
    first, last = state.times[0], state.times[-1] + state.step
    tenure: Counter[str] = Counter()
    for stay in state.event_index.stays.get(person, ()):
        tenure[stay.community] += min(stay.end, last) - max(stay.start, first)
    led = [name for name in tenure if person in state.leaders(name)]
    return min(led, key=lambda name: (state.leaders(name).index(person), -tenure[name], name), default=None)


def _prime(community: Community, time: int) -> int:
    """`time` if the community has members then, and else the last moment before it dwindled away."""
    if community.size(time):
        return time
    peak = max(version.size for version in community.versions)
    return max(version.time for version in community.versions if version.size >= 0.75 * peak)


def _nearest_alive(community: Community, time: int) -> int | None:
    alive = [version.time for version in community.versions if version.size]
    return max((start for start in alive if start <= time), default=alive[0] if alive else None)


def _shared(staff: StaffList, entries: list[StaffEntry], size: int) -> tuple[str | None, int, bool]:
    """What at least half of the members have: a department, or else a value that sets them apart."""
    least = max(size / 2, 2)
    departments = Counter(entry.department for entry in entries if entry.department)
    if (department := _commonest(departments)) and departments[department] >= least:
        return department, departments[department], True
    counts = Counter(item for entry in entries for item in entry.details.items())
    telling = [
        (-count, value)
        for (column, value), count in counts.items()
        if count >= least and count / size >= _LEAST_LIFT * staff.shares[column, value]
    ]
    return (min(telling)[1], -min(telling)[0], False) if telling else (None, 0, False)


def _commonest(counts: Counter[str]) -> str | None:
    return min(counts, key=lambda value: (-counts[value], value), default=None)
