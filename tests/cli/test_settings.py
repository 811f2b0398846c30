import json

import pytest

from tests.cli.running import in_process, refusal
from tests.reader_internals import settings_with


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_overrides_outweigh_the_environment_which_outweighs_the_file(tmp_path, monkeypatch, encoding):
    file = tmp_path / "coterie.toml"
    file.write_text('[input]\nregion = "US"\ntimezone = "Asia/Tokyo"\nowner = "ana"\n', encoding=encoding)
    monkeypatch.setenv("COTERIE_INPUT__TIMEZONE", "Europe/Paris")
    monkeypatch.setenv("COTERIE_INPUT__OWNER", "bo")
    monkeypatch.setenv("COTERIE_PORT", "tcp://set-by-kubernetes")
    log = "callee,time\n(202) 555-0143,2026-03-02 10:00\n"
    record = in_process("parse", "-", "--config", file, "--set", "input.owner = cy", input=log).stdout
    assert json.loads(record) == {"sender": "cy", "receiver": "+12025550143", "time": "2026-03-02T09:00:00Z"}


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("windw.size=1d", "unknown setting windw.size: the nearest known one is window.size"),
        ("window.size=0", "window.size: it should be greater than 0"),
        ("window.size=soon", "'soon' is not a duration"),
        ("window.step=30d", "longer than the size"),
        ("window=1d", "is a section"),
        ("window.size", "has no value"),
        ("cluster.shards=2", 'cluster.engine = "ray"'),
    ],
)
def test_a_bad_setting_is_named(assignment, words):
    assert words in refusal("parse", "-", "--set", assignment)


def test_a_variable_with_one_underscore_is_not_passed_over(monkeypatch):
    monkeypatch.setenv("COTERIE_GRAPH_MIN_MESSAGES", "2")
    assert "write COTERIE_GRAPH__MIN_MESSAGES" in refusal("parse", "-")


def test_no_number_may_be_too_large_for_a_kernel():
    numbers = [
        f"{section}.{key}"
        for section, values in settings_with().model_dump().items()
        for key, value in values.items()
        if type(value) in (int, float)
    ]
    assert "graph.min_messages" in numbers
    for key in numbers:
        assert key in refusal("parse", "-", f"--set={key}={2**31}")


@pytest.mark.parametrize(
    ("text", "shortest"), [("90s", "90s"), ("1h30m", "90m"), ("1.5d", "36h"), ("4w", "28d")]
)
def test_durations(text, shortest):
    assert f"the step ({shortest}) is longer" in refusal("replay", "-", "--window", "1s", "--step", text)
