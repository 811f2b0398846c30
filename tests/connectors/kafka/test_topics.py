"""Which topics a job reads, from where, and the topic of members that it can keep."""

import json

import pytest
from kafka.partitioner.default import murmur2

from coterie import UsageError
from coterie.times import format_time
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, days, record, traffic, windows

ROWS = traffic()


def test_a_pattern_takes_in_new_topics_and_lets_go_of_deleted_ones(site, caplog):
    # It matches the job's own topics too.
    site.overrides |= {"kafka.topic_pattern": rf"{site.group}\..*", "time.idle_after": "1h"}
    with pytest.raises(UsageError, match="no topic that matches"):
        site.run_until_end()
    site.create(first := site.input)
    site.send(days(ROWS, 0, 10))
    with site.running() as job:
        eventually(lambda: job.has_reached(at(9)))
        site.input = f"{site.group}.second"
        site.create(site.input)
        site.delete(first)
        site.send(days(ROWS, 10, 30))
        eventually(lambda: job.has_reached(at(29)))
    site.run_until_end()
    assert f"The topic {first} is gone" in caplog.text
    assert (site.events(), site.letters()) == (site.replayed(ROWS), [])


@pytest.mark.parametrize("start", ["latest", "a time"])
def test_a_new_job_starts_where_it_is_told_and_only_once(site, start):
    site.create(site.input, 2, retention_ms=-1)
    with site.producer() as producer:
        for row in days(ROWS, 0, 15):
            producer.send(site.input, record(*row), partition=0, timestamp_ms=1000 * row[2])
    site.overrides["kafka.start"] = start if start == "latest" else format_time(at(10) * 10**6)
    site.run_until_end()
    site.send(days(ROWS, 15, 30), (0, 1))
    site.run_until_end()
    assert site.events() == site.replayed(days(ROWS, 15 if start == "latest" else 10, 30))


def test_the_members_topic_is_the_last_snapshot_whenever_it_is_turned_on(site):
    def members():
        found = {}
        for number in range(3):
            for each in site.records(topic, number):
                assert (murmur2(each.key) & 0x7FFFFFFF) % 3 == number
                found[each.key.decode()] = each.value and json.loads(each.value)
        return {person: value for person, value in found.items() if value}

    topic = f"{site.group}.members"
    site.overrides |= {"output.snapshots": True, "state.retention": "7d"}
    site.create(site.input)
    site.create(topic, 3, cleanup_policy="compact")
    seen = set()
    for first, end, kept in [(0, 10, False), (10, 14, True), (14, 18, True), (18, 26, False), (26, 30, True)]:
        site.overrides["kafka.members_topic"] = topic if kept else None
        site.send(days(ROWS, first, end))
        site.run_until_end()
        if kept:
            communities = windows(site.events())[-1]["snapshot"]["communities"]
            assert members() == {
                person: {"person": person, "community": community}
                for community, people in communities.items()
                for person in people
            }
            seen |= members().keys()
    assert seen > members().keys() > set()
