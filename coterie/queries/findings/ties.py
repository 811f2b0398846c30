"""The test of a tie between two communities, put to two windows in place of the days since an onset."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.crossings import find_tie_shift
from coterie.config.sections.communities import CommunitySettings
from coterie.operators.communities.refined.detectors.ties import THRESHOLD, tie_strength
from coterie.operators.communities.refined.review import CALIBRATION, rarity
from coterie.queries.findings.contacts import pair_keys
from coterie.queries.stored.state_reader import StoredState
from coterie.state.batch import MESSAGE


class Tie(NamedTuple):
    """Two communities by id, with their messages in the earlier window and in the later."""

    a: str
    b: str
    before: int
    after: int
    has_grown: bool


class _Window(NamedTuple):
    """A column for each pair of people in contact, with the numbers of both and of their communities."""

    people: Int64s
    teams: Int64s
    # The two communities as one number, or -1 where the pair is not across two.
    tie: Int64s
    messages: Int64s
    shares: Int64s
    # The days with any traffic, and one more so that there are never none.
    days: int


class TwoWindows:
    """The traffic between the communities that two steps both have.

    People count with their community at the last step, or else at the first, in both windows. Those who moved
    count with none, so that a move changes no tie.
    """

    def __init__(self, state: StoredState, first: int, last: int) -> None:
        self._state, earlier, later = state, state.homes(first), state.homes(last)
        self._ids = sorted(set(earlier.values()) & set(later.values()))
        self._number = {community: number for number, community in enumerate(self._ids)}
        homes = earlier | later
        for one in state.event_index.news_between(first + 1, last):
            if one.type == "person.moved" and one.person:
                homes.pop(one.person, None)
        self._windows = [self._read(step, homes) for step in (first, last)]

    def messages(self, a: str, b: str) -> tuple[int, int] | tuple[None, None]:
        """Between two communities, given in order of id, in each window; if both steps have them."""
        if a not in self._number or b not in self._number:
            return None, None
        tie = self._number[a] * len(self._ids) + self._number[b]
        before, after = (int(window.messages[window.tie == tie].sum()) for window in self._windows)
        return before, after

    def changed_ties(self) -> list[Tie]:
        """The ties that pass the review's test with each window taken for one day, the strongest first."""
        earlier, later = self._windows
        ties = np.setdiff1d(np.concatenate((later.tie, earlier.tie)), [-1])
        across = np.array([_sums(window.tie, window.shares, ties) for window in (later, earlier)])
        teams = np.arange(len(self._ids))
        own = np.array([_sums(w.teams.ravel(), np.tile(w.shares, 2), teams) for w in (later, earlier)])
        # The setting may change under a state, which therefore does not store it.
        needed = THRESHOLD * CALIBRATION * rarity(CommunitySettings().false_reports, self._state.day)
        time, found = np.array([later.days, earlier.days]), []
        for tie, shares in zip(ties.tolist(), across.T.copy(), strict=True):
            a, b = divmod(tie, len(self._ids))
            exposures = np.array([time, own[:, a] - shares + time, own[:, b] - shares + time])
            shift = find_tie_shift(shares, exposures, 1)
            if shift.ratio >= needed:
                strength = tie_strength(shift, *self._pairs_of(tie), later.days / time.sum())
                if strength >= needed:
                    before, after = self.messages(a_id := self._ids[a], b_id := self._ids[b])
                    found.append((-strength, Tie(a_id, b_id, before or 0, after or 0, shift.factor > 1)))
        return [tie for _, tie in sorted(found)]

    def _pairs_of(self, tie: int) -> tuple[Int64s, Int64s, Int64s]:
        """The two people of each pair of a tie, and the pair's shares of contacts in the later window and in
        the earlier."""
        earlier, later = (window.people[:, window.tie == tie] for window in self._windows)
        pairs, pair = np.unique(np.sort(np.hstack((earlier, later)).T), axis=0, return_inverse=True)
        before, since = (
            np.bincount(rows, window.shares[window.tie == tie], len(pairs)).astype(np.int64)
            for window, rows in zip(self._windows, np.split(pair.ravel(), [earlier.shape[1]]), strict=True)
        )
        return pairs, since, before

    def _read(self, step: int, homes: dict[str, str]) -> _Window:
        state = self._state
        records = state.records(step - state.window, step)
        records = records.take(records.batch.kind == MESSAGE)
        batch, days = records.batch, state.window // state.day + 2
        day = batch.time // state.day - (step - state.window) // state.day
        entries, first, entry = np.unique(
            pair_keys(records) * days + day, return_index=True, return_inverse=True
        )
        _, row, pair = np.unique(entries // days, return_index=True, return_inverse=True)
        shares = np.bincount(pair, np.minimum(np.bincount(entry, records.share), CONTACT)).astype(np.int64)
        ends = np.stack((batch.sender, batch.receiver))[:, first[row]]
        # People are numbered by name, alike in both windows. Those in no community need no number.
        place = {name: number for number, name in enumerate(sorted(homes))}
        people = np.array([place.get(name, -1) for name in batch.names], np.int64)[ends]
        teams = np.array([self._number.get(homes.get(name, ""), -1) for name in batch.names], np.int64)[ends]
        low, high = teams.min(axis=0), teams.max(axis=0)
        tie = np.where((low >= 0) & (low != high), low * len(self._ids) + high, -1)
        return _Window(people, teams, tie, np.bincount(pair[entry]), shares, len(np.unique(day)) + 1)


def _sums(key: Int64s, shares: Int64s, keys: Int64s) -> Int64s:
    """The shares of each of these sorted keys, which are all that are not negative."""
    return np.bincount(keys.searchsorted(key[key >= 0]), shares[key >= 0], len(keys)).astype(np.int64)
