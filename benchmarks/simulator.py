"""What the simulator saves and what the meter of real memory costs, each side by side.

python -m benchmarks.simulator back-ends    # whole processes at --alpha 0.5, on 200,000 edges
python -m benchmarks.simulator meter        # cluster on 10 million edges in one session, with and without
"""

import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
import pyarrow.parquet as pq

import mpc
from benchmarks.speed import measure
from mpc.experiments import generators
from mpc.platform.session import spark_session
from mpc.simulator.intake import Reader
from mpc.simulator.worker import Program

SAME = ("phase", "name", "machines", "max_machine_words")


def unwatched(work: type) -> type:
    """The same tasks, as on a system where the resident size cannot be read: no trimming, thread or readings."""

    class Unwatched(work):  # type: ignore[valid-type, misc]
        def run(self, *arguments: Any) -> Iterator[Any]:
            with patch("mpc.simulator.memory._resident_reader", lambda: None):
                yield from super().run(*arguments)

    return Unwatched


@click.group()
def main() -> None:
    """Kernels should be compiled already."""


@main.command("back-ends")
@click.option("--nodes", default=20_000, help="Of a power-law graph, with 10 edges a node.")
def back_ends(nodes: int) -> None:
    """The simulator runs before and after Spark, and its slower run counts."""
    with tempfile.TemporaryDirectory() as name:
        edges, report = f"{name}/edges.parquet", Path(name, "report.json")
        pq.write_table(generators.edges_of(generators.power_law(nodes)).table(), edges)
        seconds, outcomes = {"simulator": 0.0, "spark": 0.0}, set()
        for turn, engine in enumerate(("simulator", "spark", "simulator")):
            flags = [
                "--alpha",
                "0.5",
                "--engine",
                engine,
                "--output",
                f"{name}/{turn}.parquet",
                "--report",
                str(report),
            ]
            run = measure(["-m", "mpc", "cluster", edges, *flags], log := Path(name, "log"), 600)
            if not run.finished:
                raise click.ClickException(log.read_text())
            found = json.loads(report.read_text())
            outcomes.add((found["cost"], *(each[field] for each in found["rounds"] for field in SAME)))
            seconds[engine] = max(seconds[engine], run.seconds)
            click.echo(f"{engine:<10}{run.seconds:6.1f} s, {len(found['rounds'])} rounds, {found['edges']:,} edges")
    verdict = "the same" if len(outcomes) == 1 else "DIFFERENT"
    click.echo(f"simulator ÷ spark: {seconds['simulator'] / seconds['spark']:.3f}; {verdict} cost, rounds and loads")


@main.command()
@click.option("--nodes", default=10**6, help="Of a planted graph, with 10 edges a node.")
@click.option("--pairs", default=4, help="The runs on each side, after one that warms the session up.")
def meter(nodes: int, pairs: int) -> None:
    """The sides take turns at going first. Starting Spark is left out, which makes the meter's share larger."""
    seconds: dict[bool, list[float]] = {True: [], False: []}
    blind = patch.multiple("mpc.simulator.machines", Program=unwatched(Program), Reader=unwatched(Reader))
    with spark_session(None, {"spark.driver.memory": "8g"}) as spark, tempfile.TemporaryDirectory() as name:
        edges = f"{name}/edges.parquet"
        pq.write_table(generators.edges_of(generators.planted(nodes)).table(), edges)
        mpc.cluster(edges, spark=spark).release()
        for turn in range(2 * pairs):
            watched, started = turn % 4 in (0, 3), time.perf_counter()
            with nullcontext() if watched else blind, mpc.cluster(edges, spark=spark) as result:
                seconds[watched].append(time.perf_counter() - started)
            assert all((each.max_task_bytes is not None) == watched for each in result.report.rounds)
    for watched, times in seconds.items():
        click.echo(f"{'with' if watched else 'without':<8}{' '.join(f'{each:6.2f}' for each in times)} s")
    for title, summary in (("medians", statistics.median), ("quickest runs", min)):
        click.echo(f"the meter adds {summary(seconds[True]) / summary(seconds[False]) - 1:+.1%} by the {title}")


if __name__ == "__main__":
    main()
