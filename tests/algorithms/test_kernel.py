"""Compiling and caching, on a package of two small kernels so that each case can start cold."""

import inspect
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from coterie.algorithms import kernel

pytestmark = pytest.mark.slow

CALLEE = """
from coterie.algorithms.kernel import subroutine
from coterie.algorithms.prefetch import prefetch
@subroutine
def inner(values, index):
    prefetch(values, index + 10**9)
    return values[index] + {}
"""
CALLER = """
import numpy as np
from coterie.algorithms.callee import inner
from coterie.algorithms.kernel import kernel
@kernel
def outer():
    values = np.zeros(2, np.int64)
    return inner(values, 0) + inner(values, 1) // 100
"""
USE = """
import logging
logging.basicConfig(level=logging.INFO)
from coterie.algorithms.caller import outer
print(outer())
"""
COMPILED, LOADED = ("1", 1), ("1", 0)


class Package:
    def __init__(self, root):
        self.root, self.folder = root, root / "coterie" / "algorithms"
        self.folder.mkdir(parents=True)
        (root / "coterie" / "__init__.py").touch()
        for name in ("kernel", "numba_internals", "prefetch", "arrays"):
            shutil.copy(Path(kernel.__file__).with_name(f"{name}.py"), self.folder)
        (self.folder / "caller.py").write_text(CALLER)
        (self.folder / "callee.py").write_text(CALLEE.format(1))

    def start(self, before="", after=""):
        env = os.environ | {"XDG_CACHE_HOME": str(self.root / "home"), "NUMBA_CACHE_DIR": ""}
        command, pipe = [sys.executable, "-B", "-c", before + USE + after], subprocess.PIPE
        return subprocess.Popen(command, cwd=self.root, env=env, stdout=pipe, stderr=pipe, text=True)

    def run(self, before="", after=""):
        """What it printed, and how often it said that it compiles."""
        printed, self.said = self.start(before, after).communicate()
        return " ".join(printed.split()), self.said.count("Compiling")


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


def test_a_kernel_is_compiled_aloud_once_and_again_when_its_callee_changes(package):
    assert [package.run(), package.run()] == [COMPILED, LOADED]
    (package.folder / "callee.py").write_text(CALLEE.format(2))
    assert package.run() == ("2", 1)


def test_a_damaged_file_is_compiled_again_and_replaced(package):
    package.run()
    [stored] = package.root.rglob("*.nbc")
    whole = stored.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole.replace(b"ELF", b"FLE")):
        stored.write_bytes(damaged)
        assert package.run() == COMPILED
    assert package.run() == LOADED


def test_a_kill_during_the_write_leaves_nothing_in_the_way(package):
    killed = package.start("import os\nos.replace = lambda *_: os.kill(os.getpid(), 9)")
    killed.communicate()
    assert killed.returncode == -signal.SIGKILL
    assert [package.run(), package.run()] == [COMPILED, LOADED]


def test_a_package_that_cannot_be_written_uses_the_users_cache_or_none(package):
    # A file in the folder's place stops root too.
    (package.folder / "__pycache__").touch()
    assert [package.run(), package.run()] == [COMPILED, LOADED]
    shutil.rmtree(package.root / "home")
    (package.root / "home").touch()
    assert package.run() == COMPILED
    assert "set NUMBA_CACHE_DIR" in package.said


def test_of_processes_that_start_together_one_compiles(package):
    processes = [package.start(after="print(len(outer.stats.cache_misses))") for _ in range(3)]
    printed = sorted(process.communicate()[0].split() for process in processes)
    assert printed == [["1", "0"], ["1", "0"], ["1", "1"]]


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one core")
def test_a_second_process_runs_only_if_there_is_something_to_compile(package):
    (package.root / "beside.py").write_text("open('started', 'w')")
    before = "from coterie.algorithms.kernel import COMPILER\nCOMPILER.run_beside('beside')"
    wait = "import os, contextlib\nwith contextlib.suppress(ChildProcessError): os.wait()"
    assert package.run(before, wait) == COMPILED
    (package.root / "started").unlink()
    assert package.run(before, wait) == LOADED
    assert not (package.root / "started").exists()


def test_a_job_calls_the_precompiled_kernels_with_the_types_that_they_were_given():
    script = """
import gc
from coterie.algorithms.kernel import internals
from coterie.algorithms.precompile import precompile
precompile()
kernels = [one for one in gc.get_objects() if type(one) is internals.Kernel and one.signatures]
from coterie.cli.warmup import Settings, warm_up
warm_up(Settings())
print(len(kernels), *{len(one.signatures) for one in kernels})
"""
    count, *signatures = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert (int(count) > 9, signatures) == (True, ["1"])


def test_a_callee_is_compiled_once_and_other_users_of_numba_are_unharmed(package):
    after = """
import numba, numpy as np
from coterie.algorithms.callee import inner
print(len(inner.signatures), numba.njit(lambda: len(np.zeros(7, np.int64)))())
"""
    assert package.run(after=after) == ("1 1 7", 1)


def test_another_numba_falls_back_on_the_public_interface(package):
    before = "import numba\nnumba.version_info = numba.version_info._replace(short=(0, 99))"
    assert package.run(before) == COMPILED
    assert "Every start repeats this" in package.said


def test_numba_still_has_all_that_is_overridden():
    assert kernel.internals, "read numba_internals.py against this Numba, then raise the version in it"
    overridden = {
        "Callee": ["get_call_template"],
        "Kernel": ["compile"],
        "_Cache": ["load_overload", "save_overload"],
        "_Library": [
            "add_ir_module",
            "serialize_using_object_code",
            "_optimize_functions",
            "_optimize_final_module",
            "_finalize_final_module",
        ],
    }
    for name, methods in overridden.items():
        ours = getattr(kernel.internals, name)
        for method in methods:
            theirs = inspect.signature(getattr(ours.__base__, method))
            assert len(theirs.parameters) == len(inspect.signature(vars(ours)[method]).parameters)
