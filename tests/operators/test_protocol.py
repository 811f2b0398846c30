"""What every operator must pass: the same output after a restore at any step, and under any numbering."""

import random
from collections import Counter
from functools import cache

import numpy as np
import pytest

from coterie.operators.circles import Circles, GroupMail
from coterie.operators.communities.detection import Communities, GraphChange
from coterie.operators.hidden.counting.triples import KINDS, entry_strength
from coterie.operators.hidden.groups.operator import HiddenGroups
from coterie.operators.hidden.patterns import Patterns, watch_patterns
from coterie.operators.protocol import Operator
from coterie.operators.shard import Shard
from coterie.operators.tracking.tracker import Tracker
from coterie.state.batch import MESSAGE, Batch, tidy
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.times import DAY
from tests.operators.circle_mail import circle_rows
from tests.stream.streams import random_rows, small_settings

OPERATORS = [Shard, Communities, Tracker, HiddenGroups, Circles, Patterns]
DAYS = 60
CASES = [(0, "refined"), (1, "refined"), (2, "dscan"), (3, "gad")]


class Chain:
    """The operators, wired as in a job. With `shuffle`, people are numbered in an order that it draws."""

    def __init__(self, records, settings, stored, shuffle):
        self.records, self.size, self.shuffle = records, settings.window.size, shuffle
        self.stored, self.ledger, self.people = stored, Ledger(stored), People()
        if shuffle:
            self.people.number(shuffle.sample([*records.names, "x", "y"], len(records.names) + 2))
        self.shard = Shard(settings, people=self.people)
        self.communities = Communities(settings, self.ledger, self.people)
        self.tracker = Tracker(settings, self.ledger, self.people)
        self.groups = HiddenGroups(settings, self.ledger, self.shard, self.tracker.community_of)
        self.circles = Circles(settings, self.ledger, self.people, self.tracker.community_of)
        self.scores, self.alpha = {}, settings.triples.alpha
        self.patterns = watch_patterns(settings, str, self.ledger)

    def restore(self, end):
        start = end - self.size
        self.shard.remember(self.between(0, start)[0], start)
        report = self.shard.restore(self.between(start, end)[0], start, end)
        self.admissible(report.triples)
        labelling = self.communities.restore(GraphChange([report.pairs]), start, end)
        assert self.tracker.restore(labelling, start, end) == []
        assert self.groups.restore([report.triples], start, end) == []
        assert self.circles.restore(GroupMail([report.group_mails], labelling), start, end) == []
        assert self.ledger.take_changes() == []
        self.people.sweep()

    def update(self, end):
        """Each operator's output, in terms of names."""
        start, (messages, deltas) = end - self.size, self.between(end - DAY, end)
        report = self.shard.update(messages, start, end)
        labelling = self.communities.update(GraphChange([report.pairs], deltas), start, end)
        self.patterns.observe(messages)
        outputs = {
            Shard: (pair_counts(report.pairs), self.admissible(report.triples), report.triples.tests),
            Communities: self.named(labelling),
            Tracker: self.tracker.update(labelling, start, end),
            HiddenGroups: self.groups.update([report.triples], start, end),
            Circles: self.circles.update(GroupMail([report.group_mails], labelling), start, end),
            Patterns: self.patterns.advance(end),
        }
        self.people.sweep()
        for table, key, value in self.ledger.take_changes():
            rows = self.stored.setdefault(table, {})
            rows[key] = value
            if value is None:
                del rows[key]
        return outputs

    def admissible(self, report):
        """The triples that gained and are strong enough to enter. A restart may show weaker ones too."""
        self.scores |= report.changes
        entry = {kind: entry_strength(self.alpha, n) for kind, n in zip(KINDS, report.tests, strict=True)}
        return sorted(one for one in report.gained if self.scores[one].strength >= entry[one.kind])

    def between(self, start, end):
        batch = self.records.take(slice(*self.records.time.searchsorted([start, end])))
        if self.shuffle:
            order = np.array(self.shuffle.sample(range(len(batch.names)), len(batch.names)))
            number, names = order.argsort().astype(np.int32), [batch.names[old] for old in order]
            batch = Batch(names, number[batch.sender], number[batch.receiver], batch.time, batch.kind)
        return batch.take(batch.kind == MESSAGE).compact(), batch.take(batch.kind != MESSAGE).compact()

    def named(self, labelling):
        label, named = labelling.label, self.people.named
        members = sorted(named(np.flatnonzero(label == one)) for one in set(label.tolist()) - {-1})
        findings = [one._replace(parts=list(map(named, one.parts))) for one in labelling.findings or ()]
        placed = [] if labelling.team is None else np.argwhere(label >= 0)
        teams = {named(person)[0]: int(labelling.team[person[0]]) for person in placed}
        return labelling._replace(label=members, graph=self.communities.scan(), findings=findings, team=teams)


def pair_counts(pairs):
    counts = Counter()
    for a, b, change in zip(pairs.a, pairs.b, pairs.messages, strict=True):
        counts[frozenset((pairs.names[a], pairs.names[b]))] += int(change)
    return counts


@cache
def outputs(seed, method, restores=0.0, renumbered=False):
    """`restores` is the chance that the job is made anew from its stored decisions before a step."""
    records = tidy(Batch.of(row for row in random_rows(seed, DAYS) + circle_rows(seed) if row[0] != row[1]))
    settings, draw = small_settings(communities__method=method), random.Random(seed)
    shuffle = draw if renumbered else None
    chain, steps = Chain(records, settings, {}, shuffle), []
    for day in range(DAYS):
        if day and draw.random() < restores:
            stored = {name: dict(reversed(rows.items())) for name, rows in chain.stored.items()}
            chain = Chain(records, settings, stored, shuffle)
            chain.restore(day * DAY)
        steps.append(chain.update((day + 1) * DAY))
    return steps


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize(("seed", "method"), CASES)
@pytest.mark.parametrize(("restores", "renumbered"), [(1.0, False), (0.0, True), (0.2, True)])
def test_restores_and_numbering_change_no_output(operator, seed, method, restores, renumbered):
    steady = [step[operator] for step in outputs(seed, method)]
    assert len(set(map(repr, steady))) > 2
    assert [step[operator] for step in outputs(seed, method, restores, renumbered)] == steady


def test_every_operator_is_in_the_suite():
    import coterie.stream.pipeline  # noqa: F401

    assert {*Operator.__subclasses__()} <= {*OPERATORS}
