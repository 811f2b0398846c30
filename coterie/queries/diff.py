"""What changed between two steps."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Bools, Int64s
from coterie.errors import UsageError
from coterie.events.communities import (
    CommunityBorn,
    CommunityDied,
    CommunityMerged,
    CommunitySplit,
    PersonMoved,
)
from coterie.events.sentences import Mention, Phrases, counted, phrases
from coterie.queries.findings.entries import labels_in
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.teams.traffic import team_numbers
from coterie.times import format_time

Kind = Literal["formed", "ended", "split", "merged", "moved", "grew", "faded", "revised"]
KINDS: tuple[Kind, ...] = ("formed", "ended", "split", "merged", "moved", "grew", "faded", "revised")

_KIND_OF: dict[str, Kind] = {
    "community.born": "formed",
    "community.died": "ended",
    "community.split": "split",
    "community.merged": "merged",
    "person.moved": "moved",
}
_LEAST_FACTOR = 1.5
_LEAST_Z = 2.0
# A tie that few people carry is told if it changed threefold, by so many messages and this share of all.
_LARGE_FACTOR, _LARGE_CHANGE, _LARGE_SHARE = 3, 20, 0.01

Regrouping = CommunityBorn | CommunityDied | CommunitySplit | CommunityMerged | PersonMoved


class Change(Struct):
    """`others` are a split's parts, a merge's sources, the community that a mover left, or a tie's other end.

    A tie has its messages `before` and `after`. `revised` is a community that only one of the two steps has,
    because the estimate was corrected. `seq` is the event's, where the change is one.
    """

    change: Kind
    time: str
    community: str
    others: list[str]
    sentence: Phrases
    labels: dict[str, str]
    person: str | None = None
    since: str | None = None
    before: int | None = None
    after: int | None = None
    seq: int | None = None


class Tie(Struct):
    """`broad` says that many pairs of people changed alike."""

    a: str
    b: str
    before: int
    after: int
    broad: bool


def check_order(start: int | None, end: int | None) -> None:
    if start is not None and end is not None and start > end:
        raise UsageError(f"the period runs backwards: {format_time(start)} is after {format_time(end)}")


def steps_between(state: StoredState, start: int | None, end: int | None) -> tuple[int, int]:
    """The steps of two times: by default the first and the latest. A start before the first is the first."""
    check_order(start, end)
    last, earliest = state.step_at(end), state.times[0]
    return earliest if start is None else state.step_at(max(start, earliest)), last


def diff(state: StoredState, first: int, last: int) -> list[Change]:
    """The changes after the step `first`, up to the step `last`: events in order, then ties by strength."""
    return state.cached(
        ("diff", first, last),
        lambda: [
            *_regroupings(state, first, last),
            *(_tie_change(state, tie, last) for tie in changed_ties(state, first, last)),
        ],
    )


def changed_ties(state: StoredState, first: int, last: int) -> list[Tie]:
    """The pairs of communities whose traffic changed between two windows, beyond how everyone's did.

    People count with their community at `last`, or else at `first`, in both windows, and those who moved
    are left out, so that a move changes no tie.

    Each pair of people gives d = after - r * before, where r is the growth of all traffic, and a tie
    has z = sum(d) / sqrt(sum(d^2)). That is the sign-flip test, which one talkative pair cannot pass.
    Among m ties, chance seldom takes any |z| beyond sqrt(2 ln 2m). A large change is given even so.
    """
    homes = state.homes(first) | state.homes(last)
    for move in state.event_index.news_between(first + 1, last):
        if move.type == "person.moved" and move.person:
            homes.pop(move.person, None)
    teams, people = sorted(set(homes.values())), sorted(homes)
    (old_pairs, old), (new_pairs, new) = (_messages(state, step, people) for step in (first, last))
    if not old.sum() or not new.sum():
        return []
    pairs, pair = np.unique(np.concatenate([old_pairs, new_pairs]), return_inverse=True)
    before, after = (
        np.bincount(pair[: len(old)], old, len(pairs)),
        np.bincount(pair[len(old) :], new, len(pairs)),
    )
    growth = after.sum() / before.sum()
    team = team_numbers(people, homes, teams)
    a, b = team[pairs // len(people)], team[pairs % len(people)]
    ties, tie = np.unique((np.minimum(a, b) * len(teams) + np.maximum(a, b))[a != b], return_inverse=True)
    if not len(ties):
        return []
    before, after = before[a != b], after[a != b]
    was, now, squares = (
        np.bincount(tie, column) for column in (before, after, (after - growth * before) ** 2)
    )
    z = np.abs(now - growth * was) / np.sqrt(np.maximum(squares, 1))

    def changed_by(factor: float) -> Bools:
        return np.logical_or(now >= factor * max(growth, 1) * was, factor * now <= min(growth, 1) * was)

    broad = changed_by(_LEAST_FACTOR) & (z >= max(_LEAST_Z, math.sqrt(2 * math.log(2 * len(ties)))))
    least = max(_LARGE_CHANGE, _LARGE_SHARE * max(old.sum(), new.sum()))
    large = changed_by(_LARGE_FACTOR) & (np.abs(now - was) >= least)
    # The ties of a community that has ended can only have faded.
    alive = np.isin(teams, list(set(state.homes(last).values())))
    possible = (now < was) | (alive[ties // len(teams)] & alive[ties % len(teams)])
    found = np.flatnonzero((broad | large) & possible)
    return [
        Tie(
            teams[ties[i] // len(teams)],
            teams[ties[i] % len(teams)],
            int(was[i]),
            int(now[i]),
            bool(broad[i]),
        )
        for i in found[np.argsort(-z[found], kind="stable")]
    ]


def _messages(state: StoredState, step: int, people: list[str]) -> tuple[Int64s, Int64s]:
    """The window's pairs of `people`, as `lower * len(people) + higher`, and their messages."""
    network = state.network(step)
    place = {name: number for number, name in enumerate(people)}
    number = np.array([place.get(name, -1) for name in network.names], np.int64)
    a, b = number[network.pairs.a], number[network.pairs.b]
    kept = (a >= 0) & (b >= 0) & (network.pairs.messages > 0)
    return (a * len(people) + b)[kept], network.pairs.messages[kept]


def _tie_change(state: StoredState, tie: Tie, step: int) -> Change:
    kind: Kind = "grew" if tie.after > tie.before else "faded"
    figures = f" {kind} from {tie.before:,} to {counted(tie.after, 'message')} in a window."
    figures += "" if tie.broad else " Few people account for it."
    sentence: Phrases = [
        "The tie between ",
        Mention("community", tie.a),
        " and ",
        Mention("community", tie.b),
    ]
    labels = labels_in(state, sentence)
    return Change(
        kind,
        format_time(step),
        tie.a,
        [tie.b],
        [*sentence, figures],
        labels,
        before=tie.before,
        after=tie.after,
    )


def _regroupings(state: StoredState, first: int, last: int) -> Iterator[Change]:
    news = state.event_index.news_between(first + 1, last)
    kinds: dict[int, Kind] = {one.seq: _KIND_OF[one.type] for one in news if one.type in _KIND_OF}
    for community in state.event_index.communities.values():
        if bool(community.size(first)) != bool(community.size(last)):
            latest = [turn for turn in community.comings_and_goings() if turn.time <= last][-1]
            if latest.revised:
                kinds[latest.seq] = "revised"
    for seq in sorted(kinds):
        event = state.event(seq)
        assert isinstance(event, Regrouping)
        yield _event_change(state, event, kinds[seq])


def _event_change(state: StoredState, event: Regrouping, kind: Kind) -> Change:
    sentence, person = phrases(event), None
    match event:
        case PersonMoved():
            community, others, person = event.to, [event.from_], event.person
        case CommunitySplit():
            community, others = event.community, event.into
        case CommunityMerged():
            community, others = event.community, event.from_
        case _:
            community, others = event.community, []
    labels = labels_in(state, sentence)
    return Change(
        kind, event.time, community, others, sentence, labels, person, event.since or None, seq=event.seq
    )
