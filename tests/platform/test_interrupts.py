"""Ctrl-C prints one line, and cancels the jobs on Spark."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import mpc
from mpc import api
from mpc.cli import main
from mpc.platform.interrupts import quiet_interrupts
from tests.conftest import ROOT
from tests.places.servers import wait_until
from tests.progress import lines_of

# The command, with a round whose tasks never end.
STUCK_COMMAND = """
import pathlib, sys, time
from mpc.cli import main
from mpc.simulator.spark import exchange

def stuck(batches):
    pathlib.Path("started").touch()
    time.sleep(600)
    yield from batches

exchange.exchange = lambda frames, resting, program: frames[0].mapInArrow(stuck, frames[0].schema)
main(["cluster", sys.argv[1], "--output", "clusters.csv", "--master", "local[1]"])
"""


@pytest.mark.parametrize("message", ["", "Interrupted. The earlier out.csv stands."])
def test_the_command_prints_the_message_of_an_interrupt(monkeypatch, capsys, message):
    def interrupted(*_, **__):
        raise KeyboardInterrupt(message)

    monkeypatch.setattr(api, "cluster", interrupted)
    with pytest.raises(SystemExit) as ended:
        main(["cluster", "edges.csv", "--output", "out.csv"])
    assert (ended.value.code, capsys.readouterr().err) == (1, f"{message or 'Interrupted.'}\n")


def test_a_lost_jvm_does_not_hide_the_interrupt_or_its_message():
    with pytest.raises(KeyboardInterrupt, match="stands"), quiet_interrupts():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            try:
                raise KeyboardInterrupt("The earlier output stands.")
            finally:
                raise ConnectionRefusedError


def test_a_handler_of_the_users_stays_in_charge():
    calls = []
    signal.signal(signal.SIGINT, lambda *_: calls.append(1))
    with quiet_interrupts():
        signal.raise_signal(signal.SIGINT)
    assert calls == [1]


@pytest.mark.slow
@pytest.mark.classic
def test_a_call_cancels_its_jobs_quietly_and_leaves_the_session_usable(spark, tmp_path, caplog):
    started, handler = tmp_path / "started", signal.getsignal(signal.SIGINT)

    def stuck(batches):
        started.touch()
        time.sleep(600)
        yield from batches

    def press():
        wait_until(started.exists, "a task to start")
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        mpc.cluster(spark.range(9).selectExpr("id as src", "id + 1 as dst").mapInArrow(stuck, "src long, dst long"))
    wait_until(lambda: not spark.sparkContext.statusTracker().getActiveJobsIds(), "the jobs to be cancelled")
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []
    assert signal.getsignal(signal.SIGINT) is handler
    assert spark.range(3).count() == 3


@pytest.mark.slow
@pytest.mark.classic
def test_the_command_on_spark_prints_one_line(tmp_path):
    command = [sys.executable, "-c", STUCK_COMMAND, ROOT / "examples" / "cities.csv"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            wait_until((tmp_path / "started").exists, "a task to start")
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert (process.returncode, lines_of(errors)) == (1, ["Interrupted."])
    assert [path.name for path in tmp_path.iterdir()] == ["started"]
