"""The test of a tie between two communities, put to two windows in place of the days since an onset."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Floats, Int64s
from coterie.algorithms.changes.change_point import likelihood_ratio
from coterie.algorithms.changes.contacts import CONTACT
from coterie.config.sections.communities import CommunitySettings
from coterie.operators.communities.refined.detectors.ties import FACTOR, FACTOR_EACH, FADED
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
    contacts: Floats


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
        """The ties that pass the conditions of `detectors/ties.py`, the strongest first.

        Nothing shows that a difference between two windows lasts, so each needs the higher of its thresholds.
        """
        ties = np.setdiff1d(np.concatenate([window.tie for window in self._windows]), [-1])
        totals = [float(window.contacts.sum()) for window in self._windows]
        if not all(totals):
            return []
        contacts, correspondents = [], []
        for window in self._windows:
            place, x = ties.searchsorted(window.tie[window.tie >= 0]), window.contacts[window.tie >= 0]
            contacts.append(np.bincount(place, x, len(ties)))
            correspondents.append(np.bincount(place, 2 * x / (x + 1), len(ties)))
        then, now = contacts[0] / totals[0], contacts[1] / totals[1]
        # The setting may change under a state, which therefore does not store it.
        threshold = FADED.threshold * CALIBRATION * rarity(CommunitySettings().false_reports, self._state.day)
        found = []
        for i in np.flatnonzero(np.maximum(now, then) > FACTOR * np.minimum(now, then)).tolist():
            strength = likelihood_ratio(correspondents[1][i], totals[1], correspondents[0][i], totals[0])
            has_grown = bool(now[i] > then[i])
            if strength >= threshold and self._is_broad(int(ties[i]), has_grown):
                a, b = (self._ids[number] for number in divmod(int(ties[i]), len(self._ids)))
                before, after = self.messages(a, b)
                found.append((-strength, Tie(a, b, before or 0, after or 0, has_grown)))
        return [tie for _, tie in sorted(found)]

    def _is_broad(self, tie: int, has_grown: bool) -> bool:
        """Whether its share of each community's contacts changed, without the person who crosses most."""
        calm, busy = self._windows if has_grown else self._windows[::-1]
        rows = busy.tie == tie
        most = np.bincount(busy.people[:, rows].ravel(), np.tile(busy.contacts[rows], 2)).argmax()
        without = [(window.tie == tie) & (window.people != most).all(axis=0) for window in (calm, busy)]
        for team in divmod(tie, len(self._ids)):
            own = [window.contacts @ (window.teams == team).sum(axis=0) for window in (calm, busy)]
            less, more = calm.contacts[without[0]].sum() * own[1], busy.contacts[without[1]].sum() * own[0]
            if not more > FACTOR_EACH * less:
                return False
        return True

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
        contacts = np.bincount(pair, np.minimum(np.bincount(entry, records.share), CONTACT)) / CONTACT
        ends = np.stack((batch.sender, batch.receiver))[:, first[row]]
        # People are numbered by name, alike in both windows. Those in no community need no number.
        place = {name: number for number, name in enumerate(sorted(homes))}
        people = np.array([place.get(name, -1) for name in batch.names], np.int64)[ends]
        teams = np.array([self._number.get(homes.get(name, ""), -1) for name in batch.names], np.int64)[ends]
        low, high = teams.min(axis=0), teams.max(axis=0)
        tie = np.where((low >= 0) & (low != high), low * len(self._ids) + high, -1)
        return _Window(people, teams, tie, np.bincount(pair[entry]), contacts)
