"""Spark's own processes, on loopback."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark

LOOPBACK = "127.0.0.1"
SPARK_HOME = Path(pyspark.__file__).parent
QUICK_START = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m -XX:+UseSerialGC"
PATIENCE_SECONDS = 600


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.2)


def conf_flags(settings):
    return [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]


class Process:
    """A running program whose output goes to a file."""

    def __init__(self, popen, log):
        self.popen, self.log = popen, log

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def wait_for(self, text):
        wait_until(lambda: text in self.output or self.popen.poll() is not None, f"{text!r} in {self.log}")
        assert text in self.output, self.output

    def status(self):
        return self.popen.wait(PATIENCE_SECONDS)

    def send(self, number):
        """Signal the program and its children."""
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, number)


def started(script, *arguments, log, cwd=None, **variables):
    """Run one of Spark's scripts."""
    return running([SPARK_HOME / "bin" / script, *arguments], log, cwd, **variables)


@contextmanager
def running(command, log, cwd=None, **variables):
    """Run a program. It and its children end with the block."""
    environment = {**os.environ, "SPARK_HOME": str(SPARK_HOME), "SPARK_LOCAL_IP": LOOPBACK, **variables}
    with log.open("w") as out:
        popen = subprocess.Popen(
            list(map(str, command)),
            cwd=cwd or log.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=out,
            start_new_session=True,
        )
    process = Process(popen, log)
    try:
        yield process
    finally:
        process.send(signal.SIGKILL)
        popen.wait()
