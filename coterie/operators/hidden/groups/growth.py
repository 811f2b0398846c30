"""Grows a group from a significant triple, by the overlap of matched messages.

The triple's matched messages mark its waves. Each member's other time lists are tested against those
waves alone, which is far more telling than against whole lists, so a busy pair can be seen to take
part. The strongest pair joins first and marks the waves in its turn.
"""

import heapq
from collections.abc import Collection, Iterable, Mapping
from itertools import repeat
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.triples.following import followers, in_range
from coterie.algorithms.triples.mail import without
from coterie.algorithms.triples.matching import match_count
from coterie.algorithms.triples.rhythm import has_left
from coterie.algorithms.triples.shift_test import CANDIDATE, judge_chain, strength_of
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.triples import (
    Contacts,
    Lookup,
    Pair,
    TripleKey,
    configured_test,
    delays_of,
    least_waves,
)
from coterie.operators.hidden.groups.candidate import CandidateGroup

# The accepted chance that a search of one member's lists adds someone by luck.
_FALSE_MEMBER = 0.002
# More receivers than this are a mailing list. Being on it beside a member makes nobody a member.
_WIDEST_SIBLINGS = 12


class _Offer(NamedTuple):
    """A pair that keeps time with the waves, with its `times` and those of them that are in the waves.

    Offers sort best first: the published group's pairs, then by strength. `serial` breaks every tie.
    """

    newcomer: bool
    weakness: int
    pair: Pair
    serial: int
    times: Int64s
    marked: Int64s
    # Unless the pair is a sibling of a member's: who passes the waves on, and the strength of that.
    relay: tuple[str, int] | None


class GroupGrower:
    """Grows one step's groups, and remembers the lists that it has fetched for them."""

    def __init__(self, settings: Settings, lookup: Lookup, span: tuple[int, int] | None = None) -> None:
        """With a `span`, from a time in the horizon to the window's end, it grows slow groups."""
        triples = settings.triples
        self._since = span[0] if span else None
        length = span[1] - span[0] if span else 0
        self._is_shift_test = triples.significance == "shift"
        self._delays = delays_of(triples)
        self._test, self._least = configured_test(settings, length), least_waves(settings)
        self._lookup = lookup
        self._contacts: dict[str, Contacts] = {}
        self._serial = 0

    def fetch(self, people: Iterable[str]) -> None:
        """Get these people's lists in one call."""
        missing = sorted(set(people) - self._contacts.keys())
        if missing:
            self._contacts.update(zip(missing, self._lookup.contacts(missing, self._since), strict=True))

    def _lists(self, triple: TripleKey) -> tuple[Int64s, Int64s]:
        """A triple's two lists, once its centre is fetched. One too short for a group is empty."""
        received, sent = self._contacts[triple.centre]
        first = received.shared_with(triple.a) if triple.kind == "chain" else sent.shared_with(triple.b)
        return first, sent.shared_with(triple.c)

    def grow(
        self, seed: TripleKey, incumbents: Collection[Pair], free: Mapping[str, set[TripleKey]]
    ) -> CandidateGroup | None:
        """The group of a triple; None for a sibling that nobody passes on.

        It is also None for a slow chain whose matches have left the horizon since its last look.

        It takes the triples that belong with it out of `free`, which is by centre. `incumbents` are the pairs
        that were last published with this triple.
        """
        self.fetch(seed.people)
        lists = self._lists(seed)
        if match_count(*lists, *seed.bounds(self._delays)) < self._least:
            return None
        candidate = CandidateGroup(seed, lists, self._delays, self._since)
        candidate.marked = self._matched(seed)
        offers: list[_Offer] = []
        searched: set[str] = set()
        joined = list(seed.pairs)
        while joined:
            for pair in joined:
                if not self._contacts.keys() >= set(pair):
                    self.fetch([*pair, *(person for offer in offers for person in offer.pair)])
                for offer in self._offers(candidate, pair, incumbents, searched):
                    heapq.heappush(offers, offer)
            joined = []
            while offers and not joined:
                offer = heapq.heappop(offers)
                if self._join(candidate, offer):
                    candidate.marked[offer.pair] = offer.marked
                    joined = [offer.pair]
                    if offer.relay:
                        candidate.relays.setdefault(*offer.relay)
        if seed.kind == "sibling" and not candidate.relays:
            return None
        self._absorb(candidate, free)
        return candidate

    def _join(self, candidate: CandidateGroup, offer: _Offer) -> bool:
        """Add a pair to the tree, or else as a link: where messages go missing, few waves are whole."""
        if not candidate.reaches(offer.pair):
            return False
        if candidate.fits(offer.pair) and candidate.extend(offer.pair, offer.times, self._least):
            return True
        if self._is_shift_test:
            candidate.branch(offer.pair)
        return self._is_shift_test

    def _offers(
        self, candidate: CandidateGroup, pair: Pair, incumbents: Collection[Pair], searched: set[str]
    ) -> list[_Offer]:
        """Search from a pair that has just joined.

        It finds whom its receiver passes the waves to, whom else its sender tells, and who tells the root.
        `searched` has the senders for whom the last two were done.
        """
        (sender, receiver), test, waves = pair, self._test, candidate.marked[pair]
        searches = [(receiver, True, test.forward)]
        if sender not in searched:
            searched.add(sender)
            searches.append((sender, True, test.sibling))
            if sender == candidate.root:
                searches.append((sender, False, test.backward))
        offers = []
        for person, sends, ranges in searches:
            names, bound, time = self._contacts[person].sent if sends else self._contacts[person].received
            if not names:
                continue
            pairs = list(zip(repeat(person), names) if sends else zip(names, repeat(person)))
            held = np.fromiter(map(incumbents.__contains__, pairs), np.bool_, len(pairs))
            floor = max(CANDIDATE + 1, strength_of(_FALSE_MEMBER / len(names)))
            verdicts = followers(waves, bound, time, held, ranges, test.null, self._least, floor)
            if ranges is test.sibling and np.count_nonzero(verdicts[:, 0]) > _WIDEST_SIBLINGS:
                continue
            for i in verdicts[:, 0].nonzero()[0].tolist():
                if not candidate.reaches(pairs[i]):
                    continue
                (strength, scale), times = verdicts[i].tolist(), time[bound[i] : bound[i + 1]]
                if self._is_shift_test and ranges is not test.sibling:
                    told, passed = self._relayed(pair, waves, pairs[i], times)
                    # Some were replies to all, so the pair must pass again without them.
                    if len(told) + len(passed) < len(waves) + len(times):
                        alone = np.array([0, len(passed)]), passed, held[i : i + 1]
                        if not followers(told, *alone, ranges, test.null, self._least, floor)[0, 0]:
                            continue
                low, high = ranges[scale].tolist()
                if self._since is None or not has_left(waves, in_range(times, waves, -high, -low)):
                    self._serial += 1
                    marked = in_range(waves, times, low, high)
                    relay = (
                        None if ranges is test.sibling else (person, strength - strength_of(1 / len(names)))
                    )
                    offers.append(
                        _Offer(not held[i], -strength, pairs[i], self._serial, times, marked, relay)
                    )
        return offers

    def _relayed(self, pair: Pair, waves: Int64s, next_pair: Pair, times: Int64s) -> tuple[Int64s, Int64s]:
        """The times of two pairs in a chain, less the mails that went to both of the other people."""
        sender, receiver = pair
        if next_pair[0] == receiver:
            copied, answered = self._sent(sender, next_pair[1]), self._sent(receiver, sender)
            return without(waves, copied), without(times, answered)
        copied = self._contacts[receiver].received.shared_with(next_pair[0])
        return without(waves, self._sent(sender, next_pair[0])), without(times, copied)

    def _sent(self, sender: str, receiver: str) -> Int64s:
        return self._contacts[sender].sent.shared_with(receiver)

    def _absorb(self, candidate: CandidateGroup, free: Mapping[str, set[TripleKey]]) -> None:
        """Take the triples among members, and those with half of a pair's matched messages in the waves."""
        free[candidate.triples[0].centre].discard(candidate.triples[0])
        while True:
            near = [triple for centre in candidate.members for triple in free.get(centre, ())]
            self.fetch(triple.centre for triple in near)
            taken = sorted(triple for triple in near if self._belongs(triple, candidate))
            if not taken:
                return
            for triple in taken:
                free[triple.centre].remove(triple)
                if not candidate.members.issuperset(triple.people):
                    candidate.marked = self._matched(triple) | candidate.marked
                    for pair, times in zip(triple.pairs, self._lists(triple), strict=True):
                        if candidate.fits(pair):
                            candidate.extend(pair, times, self._least)
                candidate.include(triple)

    def _belongs(self, triple: TripleKey, candidate: CandidateGroup) -> bool:
        marked = candidate.marked
        if candidate.members.issuperset(triple.people):
            return True
        if marked.keys().isdisjoint(triple.pairs) or min(map(len, self._lists(triple))) < self._least:
            return False
        for pair, times in self._matched(triple).items():
            met = in_range(marked[pair], times, 0, 0) if pair in marked else times[:0]
            if len(met) and 2 * len(met) >= len(times):
                return self._since is None or not has_left(marked[pair], met)
        return False

    def _matched(self, triple: TripleKey) -> dict[Pair, Int64s]:
        """A triple's messages that have a partner; a chain's in the range of delays where it is strongest."""
        (first, second), test = self._lists(triple), self._test
        low, high = triple.bounds(self._delays)
        if triple.kind == "chain":
            strength, scale = judge_chain(first, second, test, self._least, CANDIDATE)
            low, high = test.forward[scale].tolist() if strength else (low, high)
        upper, lower = triple.pairs
        return {upper: in_range(second, first, -high, -low), lower: in_range(first, second, low, high)}
