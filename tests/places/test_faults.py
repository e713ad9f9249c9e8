"""What the platform does to a run is explained."""

import subprocess
import sys
import threading

import numpy as np
import pytest

import mpc
from mpc.io.storage import paths
from mpc.pipeline import steps
from mpc.platform import faults
from mpc.simulator.spark import settings
from mpc.simulator.spark.backend import SparkBackend
from tests.places.sample import EDGES
from tests.progress import lines_of


class Began(Exception):
    pass


@pytest.fixture
def no_rounds(monkeypatch):
    def load(*_):
        raise Began

    monkeypatch.setattr(SparkBackend, "load", load)


@pytest.mark.parametrize(("dynamic", "checkpoints", "warns"), [("true", 0, True), ("true", 1, False), (None, 0, False)])
def test_dynamic_allocation_without_checkpoints_draws_a_warning(
    spark, tmp_path, monkeypatch, caplog, no_rounds, dynamic, checkpoints, warns
):
    monkeypatch.setattr(settings, "setting", lambda _, name: {"spark.dynamicAllocation.enabled": dynamic}.get(name))
    with pytest.raises(Began):
        mpc.cluster(EDGES, spark=spark, checkpoint_dir=checkpoints and tmp_path)
    assert ("Dynamic allocation is on" in caplog.text) == warns


@pytest.mark.slow
@pytest.mark.classic
@pytest.mark.parametrize("option", ["output", "checkpoint_dir"])
def test_a_local_path_that_the_executors_do_not_share_is_refused_at_the_start(
    spark, tmp_path, monkeypatch, no_rounds, option
):
    monkeypatch.setattr(spark.sparkContext, "master", "yarn")
    with pytest.raises(Began):
        mpc.cluster(EDGES, spark=spark, **{option: tmp_path})
    monkeypatch.setattr(paths, "spark_shares", lambda *_: False)
    with pytest.raises(ValueError, match=r"executors do not (share|see)"):
        mpc.cluster(EDGES, spark=spark, **{option: tmp_path})
    assert list(tmp_path.iterdir()) == []


def test_a_lack_of_memory_stays_a_memory_error_and_points_to_spark(monkeypatch):
    monkeypatch.setattr(steps, "cluster", lambda *_: np.empty(2**60, np.uint8))
    with pytest.raises(MemoryError, match=r"The local engine ran out of memory\. Use --engine spark"):
        mpc.cluster(EDGES)


@pytest.mark.parametrize(("held", "warns"), [(95, True), (50, False)])
def test_nearly_full_memory_is_announced(monkeypatch, caplog, held, warns):
    done = threading.Event()
    monkeypatch.setattr(faults, "WATCH_SECONDS", 0)
    monkeypatch.setattr(faults, "_memory", lambda: done.set() or (held, 100))
    faults._watch_memory("local", done)
    assert ("may kill it for lack of memory" in caplog.text) == warns


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_command_says_that_it_ran_out_of_memory(tmp_path):
    held, room = faults._memory()
    assert 0 < held < room
    (tmp_path / "g.gr").write_text(f"p cep {2**31 - 1} 1\n1 2\n")  # its nodes alone take 16 GiB
    script = f'ulimit -d {2**22}; exec "$0" -m mpc cluster g.gr --output out --engine local'
    done = subprocess.run(["bash", "-c", script, sys.executable], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert lines_of(done.stderr) == [f"Error: The local engine ran out of memory. {faults.USE_SPARK}"]
