"""Measure what --previous --changes and --confidence add on Spark, and how long explain takes, on 30 million edges.

Usage: python -m benchmarks.extras DATA_FOLDER [pivot] [refined]
"""

import shutil
from pathlib import Path

from benchmarks.speed import Run, command_for, edge_file, measure, median
from benchmarks.tables import heading, row, run_tables

OUT = Path("out/bench")


def compare(data: Path, base: str, runs: int) -> None:
    """Run a contestant of ``speed.py`` alone and with each extra, in turn. The previous run was local, at k = 8."""
    OUT.mkdir(parents=True, exist_ok=True)
    edges, previous = edge_file("tiled-30m", data, OUT), OUT / f"previous-{base}.parquet"
    output, changes, report = OUT / "clusters.parquet", OUT / "changes.parquet", OUT / "extras.json"
    if not previous.exists():
        local = "local-fast" if base == "refine-fast" else "local"
        measure([*command_for(local, edges, previous, report), "--entities", "--k", "8"], OUT / "log.txt", 900)
    plain = command_for(base, edges, output, report)
    commands = {
        base: plain,
        "--previous --changes": [*plain, "--previous", str(previous), "--changes", str(changes)],
        "--confidence": [*plain, "--confidence"],
        "explain, two records": ["-m", "mpc", "explain", str(edges), str(previous), "1000", "1001"],
    }
    done: dict[str, list[Run]] = {}
    for at, (name, command) in enumerate([*commands.items()] * runs):
        for path in (output, changes):
            shutil.rmtree(path, ignore_errors=True)
        done.setdefault(name, []).append(measure(command, OUT / f"extras-{base}-{at}.log", limit=900))
    heading("run", "seconds", f"÷ {base}", "finished")
    for name, each in done.items():
        ratio = median(each) / median(done[base])
        row(name, f"{median(each):.1f}", f"{ratio:.2f}", all(run.finished for run in each))


def pivot(data: Path) -> None:
    """Compare with Pruned Pivot alone."""
    compare(data, "cluster", runs=2)


def refined(data: Path) -> None:
    """Compare with --refine fast."""
    compare(data, "refine-fast", runs=1)


if __name__ == "__main__":
    run_tables(__doc__, [pivot, refined])
