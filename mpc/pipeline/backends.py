"""The machines of one call, on the back end that its engine asks for."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from mpc.core.version import VERSION
from mpc.pipeline.run import Run
from mpc.platform.backend import backend_for
from mpc.reports.report import note_meter
from mpc.simulator.grid import TASK_WORDS
from mpc.simulator.machines import Machines
from mpc.simulator.meter import Meter

if TYPE_CHECKING:
    from mpc.simulator.spark.checkpoints import Checkpoints


@contextmanager
def machines_for(run: Run) -> Iterator[Machines]:
    """Start the machines of a run. The report gets their rounds however the block ends."""
    meter = Meter(run.options.machine_words or TASK_WORDS)
    try:
        with Machines(meter, backend_for(run.spark, run.options.master, _checkpoints(run))) as machines:
            yield machines
        run.on_failure.append(partial(machines.backend.close, resumable=True))  # checkpoints outlive a failed write
    finally:
        note_meter(run.report, meter)


def _checkpoints(run: Run) -> "Checkpoints | None":
    """Return the storage for a run on Spark that was given a checkpoint folder, and None for any other."""
    if run.spark is None or run.checkpoints is None:
        return None
    from mpc.simulator.spark.checkpoints import Checkpoints

    types = [source and source.types for source in run.problem.inputs]
    settings = {**run.report.options, "checkpoint_dir": None, "command": run.options.command, "top": run.options.top}
    parameters = repr((VERSION, code_digest(), settings, types))
    return Checkpoints(run.spark, run.checkpoints, parameters)


@cache
def code_digest() -> str:
    """Hash this package's source, be it installed, a checkout or a zip, since two builds may share a version."""
    return _digest(files("mpc"))


def _digest(folder: Any) -> str:
    digest = hashlib.sha256()
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            digest.update(entry.name.encode() + hashlib.sha256(entry.read_bytes()).digest())
        elif entry.is_dir() and (entry / "__init__.py").is_file():
            digest.update(f"{entry.name}/{_digest(entry)}".encode())
    return digest.hexdigest()
