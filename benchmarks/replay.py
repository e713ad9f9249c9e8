"""Replay a run's Spark event log on more cores than it had, and list the parts that more cores do not shorten.

\b
    python -m benchmarks.replay record tiled-30m --cores 1 --plan 2   # run, keep the log in out/bench, and replay it
    python -m benchmarks.replay show out/bench/replay-tiled-30m-1-2   # replay a kept run
    python -m benchmarks.replay show EVENT_LOG --seconds 95           # replay any uncompressed log

A stage waits for every stage that had ended before it began, and its tasks go in their order to the core that is free
first. Time in which no task ran stays serial. Two costs are paid by every core, so more cores do not divide them. One
is the start of its Python worker. The other is each stage's warm-up, in which code is loaded and compiled: the time by
which the first tasks of all cores exceeded the median of the later ones. In a stage of few tasks, that may also
be a first task with more work than the others.

A task is taken to last as long on any number of cores. So the replay knows nothing of a network, of shared disks and
memory, or of the time that a cluster takes to grant executors. The driver's work to launch a task counts as part of the
task, and a core's wait between two tasks counts only if all cores waited. The speed-up is over the recorded cores with
the same plan of machines; a run that is planned for those cores alone may be quicker. A log is not replayed on fewer
cores than it had, since it does not show which costs they would share.
"""

import json
import os
import shutil
import statistics
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import click
import psutil

from benchmarks.speed import COPIES, MODELS, command_for, edge_file, measure
from benchmarks.tables import heading, row

CORES = (1, 2, 16, 64, 256)
WORKER_START, WORKER_IMPORTS = "time to start Python workers", "time to initialize Python workers"
POLL_SECONDS = 0.01


class Task(NamedTuple):
    """One attempt of a task. ``worker_start`` is the part of its seconds in which a new Python worker started."""

    began: float
    ended: float
    python: bool
    worker_start: float


@dataclass(frozen=True)
class Stage:
    """A stage of a recorded run. ``after`` has the places, in the run's list, of the stages that it waits for.

    No task ran in the ``gap`` seconds before it, nor in ``idle`` seconds between its tasks. ``work`` has the seconds
    of each task, without ``warm_up`` and without the start of a worker.
    """

    name: str
    after: list[int]
    gap: float
    idle: float
    work: list[float]
    warm_up: float
    python: bool


@dataclass(frozen=True)
class Recording:
    """A recorded run. Of its ``seconds``, ``closing`` follow the last task, and ``outside`` are not in the log."""

    cores: int
    seconds: float
    stages: list[Stage]
    worker_start: float
    closing: float
    outside: float


class Part(NamedTuple):
    """A stage or a gap, and the seconds that it adds to a replayed run."""

    name: str
    seconds: float
    stage: Stage | None = None


def log_files(log: Path) -> list[Path]:
    """Return the files of a log in order. It is one file, or a folder with a rolling log in or below it."""
    return [log] if log.is_file() else sorted(log.rglob("events_*"), key=lambda file: int(file.name.split("_")[1]))


def read_events(log: Path) -> dict[str, list[Any]]:
    """Return the events of a finished application, by their kind."""
    events = defaultdict(list)
    for file in log_files(log):
        with file.open("rb") as lines:
            try:
                for event in map(json.loads, lines):
                    events[event["Event"].removeprefix("SparkListener")].append(event)
            except (ValueError, KeyError, TypeError):
                message = f"{file} is not a plain event log. Record it with spark.eventLog.compress=false."
                raise click.ClickException(message) from None
    if len(events["ApplicationEnd"]) != 1:
        raise click.ClickException(f"{log} does not hold one finished application. Give the log of one whole run.")
    return events


def task_of(info: dict[str, Any]) -> Task:
    """Read a task's times. Only a new worker reports a start; a reused one counts its idle time as initializing."""
    metrics = {metric.get("Name"): metric.get("Update", 0) for metric in info.get("Accumulables", [])}
    start, imports = (int(metrics.get(name, 0)) / 1000 for name in (WORKER_START, WORKER_IMPORTS))
    began, ended = info["Launch Time"] / 1000, info["Finish Time"] / 1000
    python = any("Python workers" in str(name) for name in metrics)
    return Task(began, ended, python, min(start + imports, ended - began) if start > 0 else 0.0)


def without_warm_up(seconds: list[float], cores: int) -> tuple[list[float], float]:
    """Take from the first task of each core what all of those took beyond the median of the rest. Return that too."""
    first, later = seconds[:cores], seconds[cores:]
    warm_up = max(0.0, min(first) - statistics.median(later)) if later else 0.0
    return [task - warm_up for task in first] + later, warm_up


def read_recording(log: Path, seconds: float) -> Recording:
    """Read the log of a process that took so many seconds in all."""
    events = read_events(log)
    opened, closed = (events[kind][0]["Timestamp"] / 1000 for kind in ("ApplicationStart", "ApplicationEnd"))
    if seconds < closed - opened:
        raise click.ClickException(f"{log} spans {closed - opened:.1f} seconds. Give the whole process's --seconds.")
    cores = sum(event["Executor Info"]["Total Cores"] for event in events["ExecutorAdded"])
    names = {event["Stage Info"]["Stage ID"]: event["Stage Info"]["Stage Name"] for event in events["StageCompleted"]}
    tasks = sorted((task_of(event["Task Info"]), event["Stage ID"]) for event in events["TaskEnd"])
    # A worker that starts after every core has had one replaces another, and that is a cost of its task.
    starting = [at for at, (task, _) in enumerate(tasks) if task.worker_start][:cores]
    starts = {at: tasks[at][0].worker_start for at in starting}
    own, work, pauses, busy_until = defaultdict(list), defaultdict(list), defaultdict(list), opened
    for at, (task, number) in enumerate(tasks):
        own[number].append(task)
        work[number].append(task.ended - task.began - starts.get(at, 0))
        pauses[number].append(max(0.0, task.began - busy_until))
        busy_until = max(busy_until, task.ended)
    stages, ends = [], list[float]()
    for number, its in own.items():
        action, at, place = names.get(number, "").partition(" at ")
        name = f"stage {number} ({action}{at}{Path(place).name})"
        after = [earlier for earlier, end in enumerate(ends) if end <= its[0].began]
        gap, *idle = pauses[number]
        python = any(task.python for task in its)
        stages.append(Stage(name, after, gap, sum(idle), *without_warm_up(work[number], cores), python))
        ends.append(max(task.ended for task in its))
    worker_start = statistics.mean(starts.values() or [0.0])
    return Recording(cores, seconds, stages, worker_start, closed - busy_until, seconds - (closed - opened))


def replay(run: Recording, cores: int) -> list[Part]:
    """Schedule the run on so many cores. The seconds of the parts add up to its time."""
    parts = [Part("before and after the session: Python, the JVM's start and exit", run.outside)]
    free, has_worker, ends = [0.0] * cores, set[int](), list[float]()
    for stage in run.stages:
        before = max(ends, default=0.0)
        ready = max((ends[earlier] for earlier in stage.after), default=0.0) + stage.gap
        warm, end = set[int](), ready
        for seconds in stage.work:
            core = min(range(cores), key=lambda core: max(free[core], ready))
            seconds += stage.warm_up * (core not in warm)
            warm.add(core)
            if stage.python and core not in has_worker:
                seconds += run.worker_start
                has_worker.add(core)
            free[core] = max(free[core], ready) + seconds
            end = max(end, free[core])
        ends.append(end + stage.idle)
        gap, added = max(0.0, ready - before), max(0.0, ends[-1] - max(ready, before))
        parts += [Part(f"gap before {stage.name}", gap), Part(stage.name, added, stage)]
    return [*parts, Part("gap after the last stage", run.closing)]


def print_replay(run: Recording, counts: list[int], longest: int) -> None:
    """Print the time on each number of cores, and the longest parts on the largest number."""
    replays = {cores: replay(run, cores) for cores in sorted({run.cores, *counts}) if cores >= run.cores}
    totals = {cores: sum(part.seconds for part in parts) for cores, parts in replays.items()}
    tasks = sum(len(stage.work) for stage in run.stages)
    print(f"Recorded: {run.seconds:.1f} s, {len(run.stages)} stages, {tasks:,} tasks, {run.cores} at a time.", end=" ")
    print(f"A Python worker starts in {run.worker_start:.1f} s.")
    heading("cores", "seconds", "in stages", "in gaps", "speed-up")
    for cores, parts in replays.items():
        total, staged = totals[cores], sum(part.seconds for part in parts if part.stage)
        row(cores, f"{total:.1f}", f"{staged:.1f}", f"{total - staged:.1f}", f"{totals[run.cores] / total:.2f}")
    most = max(replays)
    heading(f"longest on {most} cores", "seconds", "share", "tasks", "divisible, s", "longest task, s", "of it warm-up")
    for name, seconds, stage in sorted(replays[most], key=lambda part: -part.seconds)[:longest]:
        times = (sum(stage.work), max(stage.work) + stage.warm_up, stage.warm_up) if stage else ()
        cells = [len(stage.work), *(f"{time:.2f}" for time in times)] if stage else [""] * 4
        row(name, f"{seconds:.2f}", f"{seconds / totals[most]:.0%}", *cells)


def pin_children(cpus: list[int]) -> None:
    """Confine every thread of the processes that this one has started to these CPUs."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            for thread in child.threads():
                with suppress(ProcessLookupError):
                    os.sched_setaffinity(thread.id, cpus)


@contextmanager
def pinned_during_jobs(log: Path, cores: int) -> Iterator[None]:
    """Confine the child processes to so many CPUs whenever their event log shows a running job.

    On a spare CPU, a task's JVM thread, its Python worker, the compiler and the collector would overlap, as they cannot
    when every core has a task. Between jobs the driver has the whole machine, as it does in a run on all cores.
    """
    cpus, done = sorted(os.sched_getaffinity(0)), threading.Event()

    def follow() -> None:
        read, jobs, pinned = defaultdict[Path, int](int), 0, False
        while not done.wait(POLL_SECONDS):
            for file in log_files(log):
                with file.open("rb") as stream:
                    stream.seek(read[file])
                    lines, newline, _ = stream.read().rpartition(b"\n")
                read[file] += len(lines) + len(newline)
                jobs += lines.count(b'"SparkListenerJobStart"') - lines.count(b'"SparkListenerJobEnd"')
            if pinned != (jobs > 0):
                pinned = jobs > 0
                pin_children(cpus[-cores:] if pinned else cpus)

    follower = threading.Thread(target=follow if cores < len(cpus) else None)
    follower.start()
    try:
        yield
    finally:
        done.set()
        follower.join()


@click.group(help=__doc__)
def main() -> None:
    """Hold the two commands."""


@main.command()
@click.argument("log", type=click.Path(exists=True, path_type=Path))
@click.option("--seconds", type=float, help="The wall time of the whole process, unless `record` made the log.")
@click.option("--on", "counts", multiple=True, type=click.IntRange(1), default=CORES, help="Replay on so many cores.")
@click.option("--longest", default=12, help="How many of the longest stages and gaps to list.")
@click.option("--times", default=1, type=click.IntRange(1), help="Repeat each task, as for a larger graph.")
def show(log: Path, seconds: float | None, counts: list[int], longest: int, times: int) -> None:
    """Replay an event log, or a folder that `record` made."""
    if seconds is None:
        if not (log / "seconds.txt").is_file():
            raise click.UsageError(f"{log} has no recorded wall time. Give it with --seconds.")
        seconds = float((log / "seconds.txt").read_text())
    run = read_recording(log, seconds)
    stages = [replace(stage, work=stage.work * times) for stage in run.stages]
    print_replay(replace(run, stages=stages), counts, longest)


@main.command()
@click.argument("graph", type=click.Choice([*MODELS, *COPIES, "email-Enron"]))
@click.option("--cores", default=1, type=click.IntRange(1), help="The cores that run the tasks.")
@click.option("--plan", default=2, type=click.IntRange(1), help="The cores that the run plans its machines for.")
@click.option("--data", type=Path, default="../shared/data", help="The public data sets, for the real graphs.")
@click.option("--out", type=Path, default="out/bench")
@click.option("--limit", default=3600.0, help="Stop the run after this many seconds.")
@click.pass_context
def record(context: click.Context, graph: str, cores: int, plan: int, data: Path, out: Path, limit: float) -> None:
    """Cluster a graph with `--refine fast`, keep the event log and the wall time, and replay them."""
    if cores > (usable := len(os.sched_getaffinity(0))):
        raise click.UsageError(f"--cores is {cores}, but tasks would share this machine's {usable}. Raise --plan.")
    folder = (out / f"replay-{graph}-{cores}-{plan}").absolute()
    log, output = folder / "events", folder / "output"
    shutil.rmtree(folder, ignore_errors=True)
    log.mkdir(parents=True)
    output.mkdir()
    logging = {"enabled": "true", "compress": "false", "rolling.enabled": "true", "dir": log.as_uri()}
    settings = [f"spark.default.parallelism={plan}", *(f"spark.eventLog.{key}={to}" for key, to in logging.items())]
    command = command_for(
        "refine-fast", edge_file(graph, data, out), output / "clusters.parquet", folder / "report.json"
    )
    command += ["--master", f"local[{cores}]", *(word for setting in settings for word in ("--conf", setting))]
    with pinned_during_jobs(log, cores):
        run = measure(command, folder / "run.log", limit)
    shutil.rmtree(output)
    if not run.finished:
        raise click.ClickException(f"The run failed or passed --limit. See {folder / 'run.log'}.")
    (folder / "seconds.txt").write_text(f"{run.seconds:.3f}\n")
    context.invoke(show, log=folder)


if __name__ == "__main__":
    main()
