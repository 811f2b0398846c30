import random

import numpy as np

from coterie.state.batch import Batch
from coterie.state.memory.window import Window
from coterie.state.people import People


def test_numbers_are_reused_and_ranks_follow_names():
    rng, people, held = random.Random(0), People(), set()
    for _ in range(300):
        arriving = {f"n{rng.randrange(10_000)}" for _ in range(rng.randrange(8))} - held
        people.number([f"passing{rng.randrange(5)}"] * 2)
        people.hold(people.number(sorted(arriving, key=hash)))
        leaving = {name for name in sorted(held) if rng.random() < 0.2}
        people.drop(people.number(sorted(leaving)))
        held = (held | arriving) - leaving
        people.sweep()
        if rng.random() < 0.5:
            assert [people.names[number] for number in people.order] == sorted(held)
            assert [people.rank[people.find(name)] for name in sorted(held)] == list(range(len(held)))
    assert people.capacity < 60


def test_a_window_numbers_a_shared_list_of_names_rightly_as_people_are_forgotten():
    rng, people, names = np.random.default_rng(0), People(), []
    window = Window(people)
    for step in range(200):
        names += [f"n{step}"]
        ends = rng.integers(len(names), size=(2, 3)).astype(np.int32)
        batch = Batch(names, *ends, np.full(3, step), np.zeros(3, np.int8))
        arrived = window.slide(batch if step % 9 else batch.compact(), step - 1, step + 1).arrived
        assert [people.names[number] for number in arrived.sender] == [names[place] for place in ends[0]]
        people.sweep()
    assert people.capacity < 30
