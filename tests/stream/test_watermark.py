import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from coterie.stream.watermark import Watermark, judge, newest_before
from coterie.times import DAY, DISTANT_PAST, HOUR

STEP, LATENESS = 10, 5


def verdicts(times, newest=DISTANT_PAST, closed=None):
    times = np.array(times, np.int64)
    return judge(times, newest_before(times, newest), closed, STEP, LATENESS)


def plainly_late(times):
    return [i > 0 and max(times[:i]) - (time // STEP + 1) * STEP > LATENESS for i, time in enumerate(times)]


def watermark_of(longest_pause=np.inf, **newest):
    watermark = Watermark(LATENESS, 30, longest_pause)
    for name, time in newest.items():
        watermark.add(name, time, now=0)
    return watermark


def test_a_step_that_ended_exactly_the_lateness_ago_is_still_open():
    assert verdicts([25, 10]).late.tolist() == [False, False]
    assert verdicts([26, 19]).late.tolist() == [False, True]
    assert watermark_of(a=25).value < 20 <= watermark_of(a=26).value


def test_patterns_see_only_what_is_within_the_lateness():
    assert verdicts([37, 32, 31]).watched.tolist() == [True, True, False]
    assert not verdicts([37, 32, 31]).late.any()


def test_a_closed_step_is_late_whatever_its_partition_has_seen():
    assert verdicts([19, 20], closed=20).late.tolist() == [True, False]


@given(st.lists(st.lists(st.integers(-30, 60), max_size=12), min_size=1, max_size=3), st.randoms())
def test_batching_and_interleaving_never_change_what_is_late(partitions, random):
    names = [str(number) for number in range(len(partitions))]
    watermark = watermark_of(**dict.fromkeys(names, DISTANT_PAST))
    late = {name: [] for name in names}
    closed = None
    while unread := [name for name in names if len(late[name]) < len(partitions[int(name)])]:
        name = random.choice(unread)
        times, done = partitions[int(name)], len(late[name])
        batch = times[done : done + random.randint(1, 4)]
        verdict = verdicts(batch, max(times[:done], default=DISTANT_PAST), closed)
        late[name] += verdict.late.tolist()
        if watermark.value is not None:
            assert (np.array(batch)[verdict.watched] >= watermark.value).all()
        watermark.heard(name, max(times[: done + len(batch)]), now=0)
        if watermark.value is not None:
            closed = watermark.value // STEP * STEP
    assert list(late.values()) == [plainly_late(times) for times in partitions]


def test_an_empty_partition_holds_the_watermark_until_it_is_idle():
    watermark = watermark_of(a=100, b=DISTANT_PAST)
    watermark.checked("b", caught_up=True, now=29)
    assert watermark.value is None
    watermark.checked("b", caught_up=True, now=30)
    assert watermark.value == 94


def test_a_silent_partition_with_unread_records_is_not_idle():
    watermark = watermark_of(a=100, b=50)
    watermark.checked("b", caught_up=False, now=1000)
    assert watermark.value == 44


def test_a_silent_feed_goes_as_far_as_its_newest_partition():
    watermark = watermark_of(a=100, b=50)
    for name in "ab":
        watermark.checked(name, caught_up=True, now=30)
    assert watermark.silent
    assert watermark.value == 94


def test_a_feed_that_comes_back_is_awaited_in_every_partition():
    watermark = watermark_of(a=100, b=100)
    for name in "ab":
        watermark.checked(name, caught_up=True, now=30)
    watermark.heard("a", 900, now=40)
    watermark.checked("b", caught_up=True, now=69)
    assert watermark.value == 94
    watermark.checked("b", caught_up=True, now=70)
    assert watermark.value == 894


def test_a_busy_partition_does_not_wake_an_idle_one():
    watermark = watermark_of(a=100, b=DISTANT_PAST)
    watermark.checked("b", caught_up=True, now=30)
    watermark.heard("a", 200, now=31)
    assert watermark.value == 194


def test_an_outage_is_not_silence():
    watermark = watermark_of(a=100, b=50)
    watermark.await_all(now=500)
    watermark.checked("b", caught_up=True, now=501)
    assert watermark.value == 44


def test_a_finished_partition_holds_nothing():
    watermark = watermark_of(a=100, b=DISTANT_PAST)
    watermark.finish("b")
    assert watermark.value == 94


def idle_from(looks):
    """The first of these moments at which a caught-up partition is idle."""
    watermark = watermark_of(longest_pause=1, a=100)
    for now in looks:
        watermark.checked("a", caught_up=True, now=now)
        if watermark.silent:
            return now
    return None


def test_a_pause_in_the_job_is_not_silence_and_a_long_one_starts_it_afresh():
    assert idle_from(range(200)) == 30
    assert idle_from([*range(21), *range(45, 200)]) == 55
    assert idle_from([*range(21), *range(75, 200)]) == 105


def test_silence_confirms_a_lone_message_only_after_a_gap_of_over_a_day():
    watermark = watermark_of(a=100)
    for last, reached in ((100 + 23 * HOUR, 100), (100 + 3 * DAY, 100 + 3 * DAY)):
        watermark.heard("a", 100, now=0, last=last)
        assert watermark.value == 94
        watermark.checked("a", caught_up=True, now=30)
        assert watermark.value == reached - 6
