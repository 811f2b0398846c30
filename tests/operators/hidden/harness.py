"""Runs the two operators over rows of (sender, receiver, time), and makes such rows."""

import numpy as np

from benchmarks.planting import waves
from coterie.algorithms.trees.waves import Delays
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.triples import Screened
from coterie.operators.hidden.groups.operator import HiddenGroups
from coterie.operators.shard import Shard, owners
from coterie.state.batch import Batch, tidy
from coterie.state.ledger import Ledger
from coterie.stream.engine import stored_span
from coterie.times import DAY, HOUR, MINUTE, step_end

DELAYS = Delays(MINUTE, 4 * HOUR, 10 * MINUTE)
TREE = [("a", "b"), ("a", "c"), ("b", "d"), ("b", "e"), ("c", "f")]
OTHERS = [f"p{number}" for number in range(20)]


def configure(**sections):
    return Settings.model_validate(sections)


class Job:
    """Shards and their coordinator, with a ledger that is stored at each step."""

    def __init__(self, settings, shards=1, stored=None):
        self.settings, self.stored = settings, stored or {}
        self.shards = [Shard(settings, index, shards) for index in range(shards)]
        self.ledger = Ledger(self.stored)
        self.groups = HiddenGroups(settings, self.ledger, self)

    def times(self, pairs, since=None):
        return [self._home(sender).times([(sender, receiver)], since)[0] for sender, receiver in pairs]

    def contacts(self, people, since=None):
        return [self._home(person).contacts([person], since)[0] for person in people]

    def screen(self, days, since):
        parts = [shard.screen(days, since) for shard in self.shards]
        tests = np.sum([part.tests for part in parts], axis=0).tolist()
        return Screened([row for part in parts for row in part.rows], tuple(tests))

    def slide(self, batch, since, end):
        """The shards' reports on taking in the part of `batch` in `[since, end)`."""
        start = end - self.settings.window.size
        return [shard.update(share, start, end).triples for shard, share in self._shares(batch, since, end)]

    def _shares(self, batch, since, end):
        batch = batch.take(slice(*batch.time.searchsorted([since, end]))).compact()
        owner = owners(batch.names, len(self.shards))
        for i, shard in enumerate(self.shards):
            yield shard, batch.take((owner[batch.sender] == i) | (owner[batch.receiver] == i))

    def step(self, batch, end):
        window = self.settings.window
        events = self.groups.update(self.slide(batch, end - window.step, end), end - window.size, end)
        for table, key, value in self.ledger.take_changes():
            rows = self.stored.setdefault(table, {})
            if value is None:
                rows.pop(key, None)
            else:
                rows[key] = value
        return events

    def restarted(self, batch, end, shards):
        """Another job from this one's ledger, with its people numbered the other way round."""
        job = Job(
            self.settings,
            shards,
            {table: dict(reversed(rows.items())) for table, rows in self.stored.items()},
        )
        last = len(batch.names) - 1
        mirrored = Batch(
            batch.names[::-1], last - batch.sender, last - batch.receiver, batch.time, batch.kind
        )
        start = end - self.settings.window.size
        for shard, share in job._shares(mirrored, end - stored_span(self.settings), start):
            shard.remember(share, start)
        job.groups.restore(job.slide(mirrored, start, end), start, end)
        return job

    def _home(self, name):
        return self.shards[owners([name], len(self.shards))[0]]


def batch_of(rows):
    return tidy(Batch.of(rows))


def ends(batch, settings, drain=False):
    """The ends of the steps that hold the batch; with `drain`, on until the window is empty."""
    step = settings.window.step
    last = int(batch.time[-1]) + settings.window.size * drain
    return range(step_end(int(batch.time[0]), step), step_end(last, step) + 1, step)


def run(rows, settings=None, drain=False):
    """The job after the last step, and all its events."""
    job, batch = Job(settings or configure()), batch_of(rows)
    return job, [event for end in ends(batch, job.settings, drain) for event in job.step(batch, end)]


def of_type(events, prefix):
    return [event for event in events if event.type.startswith(prefix)]


def office_times(random, days):
    """A time between 9:00 and 17:00 on each of these days."""
    days = np.asarray(days)
    return days * DAY + 9 * HOUR + random.integers(8 * HOUR, size=len(days))


def relay(random, edges, count, first=0, days=27, delays=DELAYS):
    """Waves on `count` different days."""
    return waves(
        edges, office_times(random, first + random.choice(days, count, replace=False)), delays, random
    )


def chatter(random, people, messages, days):
    """Unrelated messages on workdays, some pairs far busier than others."""
    names = np.array(people)
    weight = random.lognormal(0, 1.5, (len(names), len(names))).ravel()
    sender, receiver = np.divmod(random.choice(len(weight), messages, p=weight / weight.sum()), len(names))
    times = office_times(random, random.choice([day for day in range(days) if day % 7 < 5], messages))
    return list(zip(names[sender].tolist(), names[receiver].tolist(), times.tolist(), strict=True))


def fortnightly(random, days=200):
    """The tree's waves about every two weeks, amid other people's mail."""
    starts = office_times(random, np.arange(0, days, 14) + random.integers(4, size=len(range(0, days, 14))))
    return waves(TREE, starts, DELAYS, random) + chatter(random, OTHERS, 5 * days, days)


def switchboard(contacts):
    """Messages at the very start that match nothing, but give `contacts`² chains to test."""
    pairs = [pair for i in range(contacts) for pair in ((f"in{i}", "hub"), ("hub", f"out{i}"))]
    return [(*pair, time) for pair in pairs for time in range(4)]
