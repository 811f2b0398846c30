"""A stored state under a version whose settings have moved on."""

from contextlib import closing

import pytest

from coterie.config.loading import load_settings
from coterie.errors import UsageError
from coterie.state.stored.fixed_settings import FIRST_DEFAULTS
from coterie.state.stored.history import StoredHistory
from coterie.state.stored.store import Checkpoint, Store

KEY = "triples.max_contacts"


def made_earlier(folder, value, default):
    """A state of a version in which `KEY` had another default, and one setting did not exist."""
    with closing(Store(folder, load_settings())) as store:
        store.save(Checkpoint(None, [("table", "key", b"1")], [], [], []))
        older = {key: each for key, each in store.meta("settings").items() if key != "groups.overlap"}
        store.set_meta("settings", older | {KEY: value})
        store.set_meta("defaults", older | {KEY: default})


def reopen(folder, **overrides):
    with closing(Store(folder, load_settings(overrides=overrides))) as store:
        return store.meta("settings")


def test_a_new_default_and_a_new_setting_are_taken_up_and_then_held(tmp_path, caplog):
    made_earlier(tmp_path, 123, default=123)
    assert reopen(tmp_path) == load_settings().fixed()
    assert f"The default of {KEY} is now" in caplog.text
    with pytest.raises(UsageError, match=r"groups\.overlap"):
        reopen(tmp_path, **{"groups.overlap": 0.6})


def test_the_old_default_can_be_kept_by_setting_it(tmp_path):
    made_earlier(tmp_path, 123, default=123)
    assert reopen(tmp_path, **{KEY: 123})[KEY] == 123
    with pytest.raises(UsageError, match=f"{KEY} = 123"):
        reopen(tmp_path)


@pytest.mark.parametrize(("default", "overrides"), [(77, {}), (123, {KEY: 124})])
def test_a_value_that_a_person_dropped_or_changed_is_refused(tmp_path, default, overrides):
    made_earlier(tmp_path, 123, default)
    with pytest.raises(UsageError, match=f"{KEY} = 123"):
        reopen(tmp_path, **overrides)


def test_a_state_that_names_no_defaults_had_the_first(tmp_path, monkeypatch):
    monkeypatch.setitem(FIRST_DEFAULTS, KEY, 123)
    made_earlier(tmp_path, 123, default=77)
    with closing(StoredHistory(tmp_path, writable=True)) as history:
        history.query("DELETE FROM meta WHERE key IN ('defaults', 'token')")
    assert reopen(tmp_path) == load_settings().fixed()
