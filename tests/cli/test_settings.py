import pytest

from coterie.config.loading import load_settings, read_assignments
from coterie.errors import UsageError
from coterie.times import DAY, HOUR, MINUTE, format_duration, parse_duration


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_overrides_outweigh_the_environment_which_outweighs_the_file(tmp_path, monkeypatch, encoding):
    file = tmp_path / "coterie.toml"
    file.write_text('[window]\nsize = "7d"\nstep = "1h"\nlateness = "5m"\n', encoding=encoding)
    monkeypatch.setenv("COTERIE_WINDOW__STEP", "2h")
    monkeypatch.setenv("COTERIE_WINDOW__LATENESS", "6m")
    monkeypatch.setenv("COTERIE_PORT", "tcp://set-by-kubernetes")
    window = load_settings(file, read_assignments(["window.lateness = 7m"])).window
    assert (window.size, window.step, window.lateness) == (7 * DAY, 2 * HOUR, 7 * MINUTE)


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
    with pytest.raises(UsageError) as raised:
        load_settings(None, read_assignments([assignment]))
    assert words in str(raised.value)


def test_a_variable_with_one_underscore_is_not_passed_over(monkeypatch):
    monkeypatch.setenv("COTERIE_GRAPH_MIN_MESSAGES", "2")
    with pytest.raises(UsageError, match="write COTERIE_GRAPH__MIN_MESSAGES"):
        load_settings()


def test_no_number_may_be_too_large_for_a_kernel():
    numbers = [
        f"{section}.{key}"
        for section, values in load_settings().model_dump().items()
        for key, value in values.items()
        if type(value) in (int, float)
    ]
    assert "graph.min_messages" in numbers
    for key in numbers:
        with pytest.raises(UsageError, match=key):
            load_settings(overrides={key: 2**31})


@pytest.mark.parametrize(
    ("text", "shortest"), [("90s", "90s"), ("1h30m", "90m"), ("1.5d", "36h"), ("4w", "28d")]
)
def test_durations(text, shortest):
    assert format_duration(parse_duration(text)) == shortest
