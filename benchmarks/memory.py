"""The Python workers' real memory, read from outside, beside S and the meter's max_task_bytes. Linux only.

    python benchmarks/memory.py EDGES [--machine-words S] [FLAGS OF cluster]

Two runs on a small graph start the workers and load their code. What they hold after that is an idle worker's
size. The peak is the kernel's high-water mark of each worker, which is reset before the measured run.
"""

import json
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import click
import psutil

from mpc.cli import main
from mpc.experiments.generators import edges_of, planted
from mpc.io.write import write_table
from mpc.platform.session import spark_session

MIB = 2**20


def worker_sizes(field: str) -> dict[int, int]:
    """A field of /proc/PID/status, in bytes, for each process that this session's Python daemon has forked."""
    sizes = {}
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error, OSError, StopIteration):
            if "pyspark.daemon" in process.cmdline() and "pyspark.daemon" in process.parent().cmdline():
                lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
                sizes[process.pid] = 1024 * int(next(line for line in lines if line.startswith(field)).split()[1])
    return sizes


def cluster(edges: Path, folder: Path, words: int, flags: tuple[str, ...]) -> dict:
    outputs = ["--output", str(folder / "out.parquet"), "--overwrite", "--report", str(folder / "report.json")]
    try:
        main(["cluster", str(edges), "--machine-words", str(words), *outputs, *flags])
    except SystemExit as end:
        if end.code:
            raise
    return json.loads((folder / "report.json").read_text())


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("edges", type=Path)
@click.option("--machine-words", "words", default=2**21)
@click.argument("flags", nargs=-1, type=click.UNPROCESSED)
def measure(edges: Path, words: int, flags: tuple[str, ...]) -> None:
    """Cluster EDGES with these flags, and print the memory in multiples of S's bytes."""
    peaks, done = [0], threading.Event()

    def watch() -> None:  # a worker may end before the run does
        while not done.wait(0.5):
            peaks.extend(worker_sizes("VmHWM").values())

    with spark_session(), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_table(edges_of(planted(1000)).table(), str(folder / "small.parquet"), False)
        for small_words in (25_000, words):  # the graph is spread out, and then fits one machine
            cluster(folder / "small.parquet", folder, small_words, flags)
        idle = worker_sizes("VmRSS")
        for pid in idle:
            Path(f"/proc/{pid}/clear_refs").write_text("5")
        threading.Thread(target=watch, daemon=True).start()
        rounds = cluster(edges, folder, words, flags)["rounds"]
        done.set()
        peaks.extend(worker_sizes("VmHWM").values())
    print(f"\n{'round':<56}{'machines':>9}{'load ÷ S':>10}{'real ÷ S':>10}")
    for each in rounds:
        load, real = each["max_machine_words"] / words, each["max_task_bytes"] / (8 * words)
        print(f"{each['phase'] + ': ' + each['name']:<56}{each['machines']:>9}{load:>10.2f}{real:>10.2f}")
    outside, inside = max(peaks) - max(idle.values()), max(each["max_task_bytes"] for each in rounds)
    print(f"\nidle worker      {max(idle.values()) / MIB:,.0f} MiB")
    for title, size in (("peak above idle", outside), ("max_task_bytes", inside)):
        print(f"{title:<17}{size / MIB:,.0f} MiB, {size / (8 * words):.1f} times S's bytes")


if __name__ == "__main__":
    measure()
