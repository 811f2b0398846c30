"""Group mails for the people of `tests.stream.streams`."""

import random

from coterie.state.batch import MESSAGE
from coterie.times import DAY, HOUR, SECOND


def circle_rows(seed):
    """One circle ends and comes back, and another is slower than a window of ten days.

    Some mails leave out a member. Deliveries are a second apart, and some run across midnight.
    """
    rng, rows = random.Random(seed), []
    for members, days in (
        (["p1", "p2", "p10", "p11", "p18", "p26"], [*range(2, 14), *range(48, 60)]),
        (["p3", "p12", "p19", "p27", "p28"], [*range(1, 25, 2), 39, 41]),
    ):
        for day in days:
            sender, *receivers = rng.sample(members, len(members) - (rng.random() < 0.2))
            time = day * DAY + rng.choice([-2 * SECOND, *range(HOUR, 9 * HOUR, HOUR)])
            rows += [(sender, one, time + place * SECOND, MESSAGE) for place, one in enumerate(receivers)]
    return rows
