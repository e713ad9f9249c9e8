"""--initial after a small change to a tiled graph, beside a fresh run: ``python -m benchmarks.change``."""

import json
import statistics
from collections import defaultdict
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.speed import COPIES, command_for, edge_file, measure
from benchmarks.tables import heading, row
from mpc.experiments import generators

CHANGED_SHARE, CHANGED_COPIES = 0.001, 3
LIMIT = 1800  # seconds


def changed(edges: pa.Table, model: generators.Tiled) -> pa.Table:
    """Half of the change removes edges within a few copies, and half adds random ones within each of those."""
    rng, count = np.random.default_rng(0), round(CHANGED_SHARE * len(edges) / 2)
    nodes = np.arange(model.nodes).reshape(-1, model.copies)[:, :CHANGED_COPIES]
    ids = generators.TableChunk(0, 1, 0).scramble(nodes.ravel(), model.nodes).reshape(nodes.shape)
    ends, near = np.stack([edges["src"], edges["dst"]]), np.zeros(model.nodes, np.bool_)
    near[ids] = True
    removed = rng.choice(np.flatnonzero(near[ends].all(axis=0)), count, replace=False)
    added = ids[rng.integers(len(ids), size=(2, count)), rng.integers(CHANGED_COPIES, size=count)]
    return pa.table(list(np.append(np.delete(ends, removed, axis=1), added, axis=1)), ["src", "dst"])


@click.command()
@click.option("--data", type=Path, default="../shared/data", help="The public data sets.")
@click.option("--out", type=Path, default="out/bench")
@click.option("--graph", default="tiled-30m", type=click.Choice(list(COPIES)))
@click.option("--runs", default=3, help="Of each, in turn.")
def main(data: Path, out: Path, graph: str, runs: int) -> None:
    """Print the median time, the cost and the shuffled bytes of both, with --refine fast on Spark."""
    out.mkdir(parents=True, exist_ok=True)
    before, after, earlier = edge_file(graph, data, out), out / f"{graph}-changed.parquet", out / f"{graph}-clusters"
    report, log = out / "change.json", out / "change.log"
    if not earlier.exists():
        measure(command_for("refine-fast", before, earlier, report), log, LIMIT)
    if not after.exists():
        model = generators.tiled(data / "graphs" / "heur176.gr", COPIES[graph])
        pq.write_table(changed(pq.read_table(before), model), after)
    seconds, reports = defaultdict(list), {}
    for name, flags in [("fresh", []), ("`--initial`", ["--initial", str(earlier)])] * runs:
        command = command_for("refine-fast", after, out / "change-output", report)
        run = measure([*command, *flags, "--overwrite"], log, LIMIT)
        if not run.finished:
            raise click.ClickException(f"The run failed. See {log}.")
        click.echo(f"{name}: {run}", err=True)
        seconds[name].append(run.seconds)
        reports[name] = json.loads(report.read_text())
    heading("run", "seconds", "÷ fresh", "cost", "rounds", "shuffled MB")
    for name, found in reports.items():
        middle, shuffled = statistics.median(seconds[name]), sum(done["shuffle_bytes"] for done in found["rounds"])
        ratio = f"{middle / statistics.median(seconds['fresh']):.2f}"
        row(name, f"{middle:.1f}", ratio, f"{found['cost']:,}", len(found["rounds"]), f"{shuffled >> 20:,}")


if __name__ == "__main__":
    main()
