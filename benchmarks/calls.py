"""Ten days of calls among 400 people, in which five busy callers change number."""

from typing import NamedTuple

import numpy as np

from coterie.state.batch import Batch, tidy
from coterie.synthetic.office import office_times
from coterie.times import DAY

PEOPLE, CIRCLE, DAYS, CHANGERS = 400, 20, 10, 5


class Shape(NamedTuple):
    """How the five behave. The others each make about 2.5 calls a day, to eight friends."""

    # The calls that each makes in a day, and the other people among whom they are spread.
    calls: int = 15
    friends: int = 20
    # The share of their calls that go to each other.
    together: float = 0.0
    # Whether all five have their friends in one neighbourhood of twenty people.
    neighbours: bool = False
    # The share of their calls that they receive.
    incoming: float = 0.5
    # Whether the new numbers had a few calls before, and the old ones also make a few afterwards.
    in_use: bool = False


SHAPES = {
    "Apart": Shape(),
    "Less busy": Shape(calls=8, friends=10),
    "Many friends": Shape(calls=10, friends=80),
    "Neighbours": Shape(neighbours=True, friends=12),
    "Mostly calling each other": Shape(together=0.7, friends=6),
    "The same, and neighbours": Shape(together=0.7, friends=6, neighbours=True),
    "Nine calls in ten to each other": Shape(together=0.9, friends=4),
    "Mostly called, with both numbers in use": Shape(calls=20, together=0.1, incoming=0.9, in_use=True),
}


def call_log(shape: Shape, seed: int, days_after: int = 2) -> tuple[Batch, dict[str, str]]:
    """The log, and each changer's new number by the old. Four calls still reach each old number."""
    draw, change = np.random.default_rng(seed), DAYS - days_after
    names = [f"+1555{number:07}" for number in draw.permutation(PEOPLE + CHANGERS)]
    changers = np.arange(CHANGERS) * (1 if shape.neighbours else CIRCLE)
    others = np.setdiff1d(np.arange(PEOPLE), changers)
    successor = dict(zip(changers.tolist(), range(PEOPLE, PEOPLE + CHANGERS), strict=True))
    rows = []

    def call(a: int, b: int, day: int) -> None:
        rows.append((names[a], names[b], int(office_times(draw, day, 1)[0])))

    for person in range(PEOPLE):
        is_changer = person in successor
        near = np.where(others // CIRCLE == person // CIRCLE, 100.0, 1.0) * (others != person)
        friends = draw.choice(others, shape.friends if is_changer else 8, replace=False, p=near / near.sum())
        fondness = draw.dirichlet(np.full(len(friends), 2.0))
        rate = shape.calls if is_changer else draw.lognormal(0.7, 0.6)
        for day in range(DAYS):
            number = successor if day >= change else {}
            for friend in draw.choice(friends, draw.poisson(rate), p=fondness).tolist():
                if is_changer and draw.random() < shape.together:
                    friend = int(draw.choice(changers[changers != person]))
                ends = number.get(person, person), number.get(friend, friend)
                call(*(ends[::-1] if is_changer and draw.random() < shape.incoming else ends), day)
        if is_changer:
            for day in draw.integers(change, DAYS, 4).tolist():
                call(draw.choice(friends), person, day)
            for day in range(DAYS if shape.in_use else 0):
                call(successor[person] if day < change else person, draw.choice(others), day)
    return tidy(Batch.of(rows)), {names[old]: names[new] for old, new in successor.items()}


def daily_call_log(seed: int, changes: int = 5) -> tuple[Batch, list[str]]:
    """Ten days of 400 people, who make about five calls a day to a dozen others. Also who changes number.

    They are among the 60 busiest. From day 8 they call as `new-NAME`, and a tenth of the calls to them still
    reach the old number.
    """
    draw, rows = np.random.default_rng(seed), []
    rate, liking = 4 * draw.lognormal(0, 0.6, 400), 1 / np.arange(1, 13)
    changed = set(draw.choice(np.argsort(-rate)[: max(60, changes)], changes, replace=False).tolist())
    for caller in range(400):
        near = caller // 20 * 20 + (caller + 1 + draw.choice(19, 9, replace=False)) % 20
        friends = np.append(near, (caller + 1 + draw.choice(399, 3)) % 400)
        for time in draw.integers(10 * DAY, size=draw.poisson(10 * rate[caller])).tolist():
            called, is_late = draw.choice(friends, p=liking / liking.sum()), time >= 7 * DAY
            is_new = is_late and caller in changed, is_late and called in changed and draw.random() > 0.1
            rows.append(("new-" * is_new[0] + f"p{caller}", "new-" * int(is_new[1]) + f"p{called}", time))
    return tidy(Batch.of(rows)), [f"p{person}" for person in sorted(changed)]
