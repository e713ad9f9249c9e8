"""A session that may serve the user is left as it was, and so is the process around it."""

import json
import os
import subprocess
import sys

import pytest

import mpc
from tests.conftest import ROOT

# It starts a session through the API or as the command line does, and prints what it finds afterwards.
PROGRAM = """
import contextlib, gc, json, os, sys, warnings
import mpc
from mpc.platform.session import as_own_program

redirected, dup2 = [], os.dup2
os.dup2 = lambda old, new, *more: redirected.append(new) or dup2(old, new, *more)
with as_own_program() if sys.argv[1] == "command" else contextlib.nullcontext():
    with mpc.simulate(1000, 1, master="local[1]") as machines:
        frozen = machines.tally(lambda rows: {"objects": gc.get_freeze_count()}, machines.table([1])).read()
    print(json.dumps({
        "frozen": frozen["objects"] > 0,
        "redirected": 2 in redirected,
        "filtered": any("pandas >= 3" in getattr(each[1], "pattern", "") for each in warnings.filters),
        "environment": "PYSPARK_PYTHON" in os.environ,
    }))
    machines.spark.stop()
"""


def started_by(caller, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYSPARK_PYTHON"}
    environment |= {"PYTHONPATH": str(ROOT), "PYSPARK_SUBMIT_ARGS": "--conf spark.driver.host=127.0.0.1 pyspark-shell"}
    command = [sys.executable, "-c", PROGRAM, caller]
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.mark.classic
def test_a_run_freezes_nothing_in_the_users_workers(spark):
    spark = spark.newSession()
    spark.conf.set("spark.prunedPivot.dedicatedWorkers", "false")  # as in any session but that of the tests

    def newly_frozen(rows):
        import gc
        import sys

        kept = vars(sys).setdefault("kept_by_this_test", [])
        loose = set(map(id, gc.get_objects()))
        found = {"tasks": bool(kept), "frozen": sum(id(each) not in loose for each in kept)}
        kept.extend([] for _ in range(20_000))
        return found

    settings = spark.sql("SET").collect()
    with mpc.simulate(1000, 1, spark=spark) as machines:
        rows = machines.table([1])
        seen = [machines.tally(newly_frozen, rows.kept).read() for _ in range(6)]
    assert any(each["tasks"] for each in seen) and not any(each["frozen"] for each in seen)
    assert spark.sql("SET").collect() == settings


@pytest.mark.slow
@pytest.mark.classic
def test_a_session_that_the_api_starts_leaves_standard_error_and_the_process_alone(tmp_path):
    found, errors = started_by("api", tmp_path)
    assert found == {"frozen": False, "redirected": False, "filtered": False, "environment": False}
    assert "Setting default log level" in errors or "incubator" in errors


@pytest.mark.slow
@pytest.mark.classic
def test_the_command_lines_session_is_quiet_and_tunes_its_workers(tmp_path):
    found, errors = started_by("command", tmp_path)
    assert found == {"frozen": True, "redirected": True, "filtered": True, "environment": False}
    assert not any(greeting in errors for greeting in ("Setting default log level", "incubator", "pandas >= 3"))
