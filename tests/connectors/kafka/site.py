"""One job's topics, settings and state folder on a broker, as an operator would have them."""

import json
import re
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource, OffsetSpec
from kafka.errors import KafkaError

import coterie
from coterie.config.loading import load_settings
from coterie.connectors.kafka.client.connection import Connection
from coterie.connectors.kafka.client.internals import read_whole_batches
from coterie.connectors.kafka.job import run_on_kafka
from coterie.connectors.kafka.write.shipper import Shipper
from coterie.monitoring.metrics import Metrics
from coterie.stream.stop import Stop, Stopped
from tests.connectors.kafka.traffic import batch_of, record

ROOT = Path(__file__).parents[3]


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.2)
    return result


def await_line(process, pattern):
    """Read what the process says until this pattern matches it."""
    said = ""
    while not (match := re.search(pattern, said)):
        line = process.stderr.readline()
        assert line, f"the process ended without saying {pattern!r}: {said}"
        said += line
    return match


def dotted(configs):
    return {key.replace("_", "."): str(value) for key, value in configs.items()}


class Site:
    def __init__(self, address, folder):
        name = uuid.uuid4().hex[:10]
        self.address, self.folder, self.state = address, folder, folder / "state"
        self.group, self.input, self.output, self.rejected = name, f"{name}.in", f"{name}.out", f"{name}.bad"
        self.overrides = {
            "kafka.bootstrap_servers": address,
            "kafka.group_id": self.group,
            "kafka.topics": self.input,
            "kafka.output_topic": self.output,
            "kafka.dead_letter_topic": self.rejected,
            "state.dir": self.state,
            "http.listen": "127.0.0.1:0",
            "window.size": "7d",
            "patterns.relay": "a>b,b>c",
        }
        self._processes = []

    @property
    def settings(self):
        return load_settings(overrides=self.overrides)

    def close(self):
        while self._processes:
            (process := self._processes.pop()).kill()
            process.communicate()

    def admin(self):
        return closing(KafkaAdminClient(bootstrap_servers=self.address.split(",")))

    def create(self, topic, partitions=1, **configs):
        configs = dotted(configs)
        with self.admin() as admin:
            admin.create_topics(
                {topic: {"num_partitions": partitions, "configs": configs}}, wait_for_metadata=True
            )

    def configure(self, topic, **configs):
        with self.admin() as admin:
            admin.alter_configs([ConfigResource("TOPIC", topic, dotted(configs))])

    def in_sync(self):
        """Whether every replica of every topic is."""
        with suppress(KafkaError), self.admin() as admin:
            partitions = [each for topic in admin.describe_topics() for each in topic["partitions"]]
            return all(len(each["isr_nodes"]) == len(each["replica_nodes"]) for each in partitions)
        return False

    def delete(self, topic):
        with self.admin() as admin:
            admin.delete_topics([topic])
            eventually(lambda: topic not in admin.list_topics())

    def expire(self, topic, before=-1):
        """Delete records as retention would."""
        with self.admin() as admin:
            admin.delete_records({TopicPartition(topic, 0): before})

    def producer(self, **options):
        return closing(KafkaProducer(bootstrap_servers=self.address.split(","), linger_ms=50, **options))

    def send(self, rows, partitions=(0,), **options):
        """Deal rows, or bytes as they are, round the partitions as a record each. Gives their origins."""
        with self.producer(**options) as producer:
            sent = [
                producer.send(
                    self.input,
                    record(*row) if isinstance(row, tuple) else row,
                    key=b"",
                    partition=partitions[index % len(partitions)],
                )
                for index, row in enumerate(rows)
            ]
            stored = [future.get(60) for future in sent]
        return [f"{each.topic}:{each.partition}:{each.offset}" for each in stored]

    @contextmanager
    def shipper(self, **options):
        settings = self.settings
        with (
            Connection(settings.kafka, Stop()) as connection,
            closing(Shipper(connection, settings, **options)) as shipper,
        ):
            yield shipper

    def ship(self, rows, **options):
        with self.shipper(**options) as shipper:
            shipper.send(batch_of(rows))

    def read(self, topic, partition=0, isolation="read_committed"):
        return [each.value for each in self.records(topic, partition, isolation)]

    def table(self, topic):
        """What compaction would leave of a topic's first partition."""
        latest = {each.key: each.value for each in self.records(topic)}
        return {key: value for key, value in latest.items() if value is not None}

    def records(self, topic, partition=0, isolation="read_committed"):
        options = {"isolation_level": isolation, "allow_auto_create_topics": False}
        with closing(KafkaConsumer(bootstrap_servers=self.address.split(","), **options)) as consumer:
            if topic not in consumer.topics():
                return []
            read_whole_batches(consumer, 0)
            name = TopicPartition(topic, partition)
            consumer.assign([name])
            consumer.seek_to_beginning(name)
            end, values = consumer.end_offsets([name])[name], []
            while consumer.position(name) < end:
                values += consumer.poll(20, 10_000).get(name, [])
            return values

    def events(self):
        return self.read(self.output)

    def letters(self):
        return [json.loads(letter) for letter in self.read(self.rejected)]

    def group_offsets(self):
        with self.admin() as admin:
            offsets = admin.list_group_offsets(self.group)[self.group]
        return {name.partition: position.offset for name, position in offsets.items()}

    def has_open_transaction(self):
        with self.admin() as admin:
            end = {TopicPartition(self.output, 0): OffsetSpec.LATEST}
            [committed], [written] = (
                admin.list_partition_offsets(end, isolation).values()
                for isolation in ("read_committed", "read_uncommitted")
            )
        return committed.offset < written.offset

    def caught_up(self):
        """Whether the job has committed the whole input. Before its first commit, the group may not exist."""
        with suppress(KafkaError), self.admin() as admin:
            [topic] = admin.describe_topics([self.input])
            names = [TopicPartition(self.input, each["partition_index"]) for each in topic["partitions"]]
            ends = admin.list_partition_offsets(dict.fromkeys(names, OffsetSpec.LATEST))
            return self.group_offsets() == {name.partition: end.offset for name, end in ends.items()}
        return False

    def replayed(self, rows):
        live_only = ("kafka.", "state.", "http.", "cluster.", "health.", "log.")
        settings = {key: value for key, value in self.overrides.items() if not key.startswith(live_only)}
        if "state.retention" in self.overrides:
            # A job's horizon is cut to it.
            settings["triples.horizon"] = self.overrides["state.retention"]
        return [msgspec.json.encode(event) for event in coterie.replay(rows, settings)]

    def run_until_end(self):
        run_on_kafka(self.settings, Stop(), Metrics(), nullcontext, until_end=True)

    @contextmanager
    def running(self, standby=False):
        """A live job on a thread, once it is reading or standing by."""
        job = Job(self.settings, standby)
        with ThreadPoolExecutor(1) as pool:
            job.outcome = pool.submit(job.run)
            try:
                eventually(lambda: job.outcome.done() or job.ready or job.metrics.standby)
                yield job
            finally:
                job.stop.requested = True
            job.outcome.result()

    def start(self, *arguments, module="coterie", prefix=(), checkout=ROOT, state=None):
        """The command, as a process of its own, under a `prefix` such as nsenter."""
        overrides = self.overrides | ({"state.dir": state} if state else {})
        settings = [f"--set={key}={value}" for key, value in overrides.items()]
        command = [*prefix, sys.executable, "-m", module, *map(str, arguments), *settings]
        self._processes.append(subprocess.Popen(command, cwd=checkout, stderr=subprocess.PIPE, text=True))
        return self._processes[-1]

    def command(self, *arguments, module="coterie"):
        """The command's exit status and what it said."""
        process = self.start(*arguments, module=module)
        _, said = process.communicate(timeout=600)
        return process.returncode, said


class Job:
    def __init__(self, settings, standby):
        self.settings, self.stop, self.metrics, self._standby = settings, Stop(), Metrics(), standby

    @property
    def ready(self):
        return self.metrics.readiness() is None

    def run(self):
        with suppress(Stopped):
            run_on_kafka(
                self.settings, self.stop, self.metrics, nullcontext, until_end=False, standby=self._standby
            )

    def metric(self, name, **labels):
        if self.outcome.done():
            self.outcome.result()
        return self.metrics.registry.get_sample_value(name, labels)

    def has_reached(self, second):
        return (self.metric("coterie_watermark_timestamp_seconds") or 0) >= second
