"""The machine code on disk is never stale, and a cache that fails costs only time."""

import errno
import importlib
import shutil
import sys
from pathlib import Path

import pytest

CALLEE = """
from enum import IntEnum
from typing import NamedTuple
from mpc.core.compiled import kernel

SCALE = 10
Column = IntEnum("Column", ["A", "B"])

class Pair(NamedTuple):
    first: int
    second: int

@kernel
def step(x):
    return x + 1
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
