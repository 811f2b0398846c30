from contextlib import nullcontext

from coterie.config.loading import load_settings
from coterie.connectors.rebuild.job import Rebuild
from coterie.formats import Account


def accounting(tell):
    return nullcontext(Account(tell))


def rebuild(old, overrides, *files, on_step=lambda share: None, tell=lambda remark: None):
    """Gives the events, which are written to a file beside the new state."""
    settings = load_settings(overrides=overrides)
    out = settings.state.dir.with_suffix(".jsonl")
    Rebuild(old, list(map(str, files)), settings, out, None, accounting, on_step, tell).run()
    return out.read_bytes().splitlines()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def holds(folder, name):
    return any(name.encode() in data for data in contents(folder).values())
