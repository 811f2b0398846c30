import os
import subprocess
import sys

COTERIE = [sys.executable, "-m", "coterie"]


def coterie(*arguments, status=0, env=None, **options):
    """Run the command as a user would, and check how it exits."""
    done = subprocess.run(
        [*COTERIE, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        env=os.environ | (env or {}),
        **options,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
