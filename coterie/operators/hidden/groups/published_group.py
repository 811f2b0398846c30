"""A group's evidence, as its events give it."""

from collections.abc import Callable

import msgspec
import numpy as np

from coterie.algorithms.triples.rhythm import median
from coterie.config.settings import Settings
from coterie.events.hidden import HorizonCount
from coterie.operators.hidden.counting.triples import Pair, configured_test
from coterie.operators.hidden.groups.candidate import CandidateGroup, parents
from coterie.times import SECOND, format_time

# A person's community, if they have one.
CommunityOf = Callable[[str], str | None]


class PublishedGroup(msgspec.Struct):
    """A group as it was last published. Format 1 stored no field that has a default."""

    members: list[str]
    edges: list[Pair]
    links: list[Pair]
    waves: int
    expected: float
    examples: list[list[str]]
    p_value: float | None
    strength: float | None = None
    window_start: str | None = None
    horizon: HorizonCount | None = None
    first_wave: str | None = None
    delay: float | None = None
    communities: int | None = None

    def differs(self, candidate: CandidateGroup) -> bool:
        """Other people, another tree, or a count of waves that has risen by a third or fallen by half."""
        if candidate.members != set(self.members) or candidate.tree.keys() != set(self.edges):
            return True
        waves = len(candidate.waves())
        before = self.horizon.count if self.horizon and candidate.since is not None else self.waves
        return 3 * waves >= 4 * before or 2 * waves <= before


def publish(
    candidate: CandidateGroup,
    p_value: float | None,
    strength: float | None,
    settings: Settings,
    end: int,
    community_of: CommunityOf | None,
) -> PublishedGroup:
    """The evidence at the window's `end`. A slow group's examples and delay come from the whole horizon."""
    start, horizon = end - settings.window.size, None
    edges, waves, recent = candidate.edges(), candidate.waves(), candidate
    if candidate.since is not None:
        by_chance = candidate.expected_waves(
            candidate.since, configured_test(settings, end - candidate.since).null
        )
        horizon = HorizonCount(format_time(candidate.since), len(waves), round(by_chance, 3))
        recent = candidate.cut(start)
    hops = [waves[:, edge] - waves[:, above] for edge, above in enumerate(parents(edges)) if above >= 0]
    homes = {community_of(person) for person in candidate.members} - {None} if community_of else None
    return PublishedGroup(
        members=sorted(candidate.members),
        edges=edges,
        links=candidate.links(),
        waves=len(recent.waves()),
        expected=round(recent.expected_waves(start, configured_test(settings).null), 3),
        examples=[list(map(format_time, wave)) for wave in waves[-settings.groups.examples :].tolist()],
        p_value=p_value,
        strength=strength,
        window_start=format_time(start),
        horizon=horizon,
        first_wave=format_time(int(waves.min())) if len(waves) else None,
        delay=round(median(np.concatenate(hops)) / SECOND, 3) if hops and len(waves) else None,
        communities=None if homes is None else len(homes),
    )
