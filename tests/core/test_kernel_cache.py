"""The machine code on disk is never stale, and a cache that fails costs only time."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from mpc.core import kernel_cache
from mpc.core.kernel_cache import BUILT, PORTABLE, building, target
from tests.conftest import ROOT

CALLEE = """
from enum import IntEnum
from typing import NamedTuple
from numba.extending import overload
from mpc.core.compiled import kernel

SCALE = 10
Column = IntEnum("Column", ["A", "B"])

class Pair(NamedTuple):
    first: int
    second: int

def same(y): ...

@overload(same)
def compiled_same(y):
    return lambda y: y

@kernel
def step(x):
    return same(x + 1)
"""
CALLER = """
from mpc.core.compiled import kernel
from toy.callee import SCALE, Column, step

@kernel
def run(pair):
    return SCALE * step(pair.first) + Column.A.value
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package of two files, in which one kernel calls another."""
    folder = tmp_path / "toy"
    folder.mkdir()
    (folder / "__init__.py").touch()
    (folder / "callee.py").write_text(CALLEE)
    (folder / "caller.py").write_text(CALLER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield folder
    forget()


def forget():
    for name in ("toy", "toy.callee", "toy.caller"):
        sys.modules.pop(name, None)


def fresh_run():
    """Import the package anew, and return its kernel's result and whether that came from the cache."""
    forget()
    kernel = importlib.import_module("toy.caller").run
    return kernel(sys.modules["toy.callee"].Pair(1, 5)), bool(kernel.stats.cache_hits)


def cache_files():
    return sorted(Path(sys.modules["toy.caller"].run.stats.cache_path).glob("*"))


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("x + 1", "x + 2", 31),
        ("lambda y: y", "lambda y: 2 * y", 41),
        ("SCALE = 10", "SCALE = 20", 41),
        ('["A", "B"]', '["B", "A"]', 22),
        ("first: int\n    second: int", "second: int\n    first: int", 61),
    ],
)
def test_an_upgrade_of_another_file_runs_the_new_code(toy, old, new, result):
    assert [fresh_run(), fresh_run()] == [(21, False), (21, True)]
    (toy / "callee.py").write_text(CALLEE.replace(old, new))
    assert [fresh_run(), fresh_run()] == [(result, False), (result, True)]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:-9] + bytes(9)])
def test_a_damaged_file_is_compiled_again_and_replaced(toy, damage):
    fresh_run()
    for path in cache_files():
        path.write_bytes(damage(path.read_bytes()))
    assert [fresh_run(), fresh_run()] == [(21, False), (21, True)]


@pytest.mark.parametrize("fault", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_cache_neither_fails_nor_keeps_old_code_running(toy, monkeypatch, fault):
    fresh_run()
    before = cache_files()
    (toy / "callee.py").write_text(CALLEE.replace("x + 1", "x + 2"))

    def refuse(path, data):
        if fault == errno.ENOSPC:
            path.touch()
        raise OSError(fault, "refused")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [fresh_run(), fresh_run()] == [(31, False), (31, False)]
    assert cache_files() == before


def test_a_cache_folder_that_became_a_file_costs_only_time(toy):
    fresh_run()
    folder = cache_files()[0].parent
    forget()
    kernel = importlib.import_module("toy.caller").run
    shutil.rmtree(folder)
    folder.touch()
    assert kernel(sys.modules["toy.callee"].Pair(1, 5)) == 21


def build():
    with building() as files:
        fresh_run()
    return files


def build_elsewhere(toy, **variables):
    """Build in a process whose numba has other settings."""
    program = "import toy.caller, toy.callee, mpc.core.kernel_cache as cache\n"
    program += "with cache.building(): toy.caller.run(toy.callee.Pair(1, 5))"
    environment = {**os.environ, **variables, "PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-B", "-c", program], cwd=toy.parent, env=environment, check=True)


def test_built_code_runs_with_an_empty_cache_and_writes_nothing(toy, tmp_path, monkeypatch):
    assert build() == set((toy / BUILT / target()).iterdir())
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    assert fresh_run() == (21, True)
    assert cache_files() == []


def test_a_build_takes_over_what_the_cache_has(toy):
    fresh_run()
    (built,) = build()
    assert built.read_bytes() in [path.read_bytes() for path in cache_files()]


@pytest.mark.parametrize("spelling", ["{}/shipped.zip", "{}/./shipped.zip", "./shipped.zip"])  # as on executors
def test_built_code_runs_from_a_zip_where_nothing_can_be_cached(toy, tmp_path, monkeypatch, spelling):
    def no_folder(function):
        raise RuntimeError("no locator available")

    build()
    shutil.make_archive(tmp_path / "shipped", "zip", tmp_path, "toy")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(spelling.format(tmp_path))
    shutil.rmtree(toy)
    monkeypatch.setattr(kernel_cache, "CompileResultCacheImpl", no_folder)
    assert fresh_run() == (21, True)


def test_stale_built_code_never_runs_and_is_left_alone(toy):
    before = {path: path.read_bytes() for path in build()}
    (toy / "callee.py").write_text(CALLEE.replace("x + 1", "x + 2"))
    assert [fresh_run(), fresh_run()] == [(31, False), (31, True)]
    assert {path: path.read_bytes() for path in before} == before


def test_damaged_built_code_costs_only_time(toy):
    for path in build():
        path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    assert [fresh_run(), fresh_run()] == [(21, False), (21, True)]


def test_code_built_for_other_features_of_the_processor_is_not_used(toy):
    build_elsewhere(toy, NUMBA_CPU_FEATURES="+sse2")
    assert list((toy / BUILT).glob("*/*.nbc"))
    assert fresh_run() == (21, False)


def test_code_built_with_another_numba_is_not_used(toy, monkeypatch):
    build()
    monkeypatch.setattr(numba, "__version__", "0.0")
    assert fresh_run() == (21, False)


def test_portable_code_runs_here_but_does_not_stand_in_for_a_build(toy):
    build_elsewhere(toy, **PORTABLE)
    assert [folder.name for folder in (toy / BUILT).iterdir()] == [target(portable=True)]
    assert fresh_run() == (21, True)
    with building():
        assert fresh_run() == (21, False)


def test_one_line_says_that_kernels_are_compiled_and_none_that_they_are_loaded(toy, caplog):
    for lines in (1, 0):
        kernel_cache._announce_compiling.cache_clear()  # as in a new process
        caplog.clear()
        with caplog.at_level("INFO", "mpc.compiling"):
            fresh_run()
        assert ["compiling" in message for message in caplog.messages] == [True] * lines
