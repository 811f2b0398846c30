from tests.cli.running import in_process


def run(overrides, *arguments, status=0):
    """Gives what the command said. Its events go to a file beside the state."""
    flags = [f"--set={key}={value}" for key, value in overrides.items()]
    out = overrides["state.dir"].with_suffix(".jsonl")
    return in_process(*arguments, "--out", out, *flags, status=status).stderr


def events_of(state):
    return state.with_suffix(".jsonl").read_bytes().splitlines()


def rebuild(old, overrides, *files):
    run(overrides, "rebuild", "--from", old, *files)
    return events_of(overrides["state.dir"])


def refused(old, overrides, status=2):
    return run(overrides, "rebuild", "--from", old, status=status)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def holds(folder, name):
    return any(name.encode() in data for data in contents(folder).values())
