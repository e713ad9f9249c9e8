"""Whole-process time and peak memory of this project and its rivals, run in turn. ``make bench`` calls this."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import click
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

import mpc
from mpc.experiments import generators
from mpc.reports.charts import Bars, as_svg

HERE = Path(__file__).resolve().parent
MODELS = {
    "planted": generators.planted(10**6),
    "power-law": generators.power_law(10**6, 10**7),
    "planted-100m": generators.planted(10**7),
}
COPIES = {"tiled-3m": 15, "tiled-30m": 150, "tiled-100m": 500}  # of heur176
OURS = {
    "no-cost": ["--no-cost"],
    "cluster": [],
    "k-64": ["--k", "64"],
    "refine-fast": ["--refine", "fast"],
    "local": ["--engine", "local"],
    "local-fast": ["--engine", "local", "--refine", "fast"],
}
RIVALS = ["floor", "join-pivot", "connected-components", "label-propagation", "leiden"]
ON_REQUEST = ["networkit-plm", "networkit-leiden"]  # these need `pip install networkit`
GRAPHFRAMES = ("connected-components", "components-of-stars", "label-propagation")
PROPERTIES = ["spark.driver.memory=8g", f"spark.sql.shuffle.partitions={4 * (os.cpu_count() or 1)}"]
MEGABYTE = 2**20


@dataclass
class Run:
    """``finished`` is false if the run failed or was stopped, and its time is then a lower bound."""

    seconds: float
    peak_mb: int  # resident, over all its processes
    driver_mb: int  # of the first Python process alone
    finished: bool
    cost: int | None = None
    rounds: int | None = None
    shuffled_mb: int | None = None


def edge_file(graph: str, data: Path, folder: Path) -> Path:
    """The graph as Parquet, made on first use."""
    path, unfinished = folder / f"{graph}.parquet", folder / "unfinished.parquet"
    if not path.exists():
        if graph in MODELS:
            table = generators.edges_of(MODELS[graph]).table()
        elif graph in COPIES:
            table = generators.edges_of(generators.tiled(data / "graphs" / "heur176.gr", COPIES[graph])).table()
        else:
            edges = mpc.read_edges(data / "graphs" / "email-Enron.txt.gz").query("src < dst")
            table = pa.Table.from_pandas(edges.sample(frac=1, random_state=0), preserve_index=False)
        pq.write_table(table, unfinished)
        unfinished.rename(path)
    return path


def command_for(name: str, edges: Path, output: Path, report: Path) -> list[str]:
    """Every Spark contestant gets the same properties. Rivals shuffle rows, so they keep Spark's compression."""
    if name in OURS:
        properties = [word for setting in PROPERTIES for word in ("--conf", setting)]
        paths = [str(edges), "--output", str(output), "--report", str(report)]
        return ["-m", "mpc", "cluster", *paths, *OURS[name], *properties]
    jars = [f"spark.jars={HERE.parent}/jars/*.jar"] * (name in GRAPHFRAMES)
    return [str(HERE / "rivals.py"), name, str(edges), str(output), *PROPERTIES, "spark.shuffle.compress=true", *jars]


def measure(arguments: list[str], log: Path, limit: float) -> Run:
    """Run a Python process to its end or to the limit, and then wait for the processes that it started."""
    started, peak, driver, family = time.perf_counter(), 0, 0, set()
    with log.open("w") as out:
        environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1"}
        process = psutil.Popen([sys.executable, *arguments], stdout=out, stderr=subprocess.STDOUT, env=environment)
    while process.poll() is None and time.perf_counter() - started < limit:
        with suppress(psutil.Error):
            children, own = process.children(recursive=True), process.memory_info().rss
            family.update(children)
            peak, driver = max(peak, own + sum(child.memory_info().rss for child in children)), max(driver, own)
            process.wait(0.2)
    run = Run(time.perf_counter() - started, peak // MEGABYTE, driver // MEGABYTE, process.poll() == 0)
    for member in psutil.wait_procs([process, *family], timeout=5)[1]:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    return run


def rounds_in(report: Path) -> tuple[int, int]:
    """How many rounds a JSON report lists, and how many megabytes they shuffled."""
    rounds = json.loads(report.read_text())["rounds"]
    return len(rounds), sum(done["shuffle_bytes"] for done in rounds) // MEGABYTE


def median(runs: list[Run]) -> float:
    """The median time."""
    return statistics.median(run.seconds for run in runs)


def table_of(results: dict[str, list[Run]]) -> str:
    """One graph's results in Markdown."""
    lines = ["| contestant | runs | seconds | ÷ floor | peak MB | driver MB | cost | rounds | shuffled MB |"]
    lines.append("|---" * 9 + "|")
    for name, runs in results.items():
        above = "" if all(run.finished for run in runs) else "> "
        ratio = f"{above}{median(runs) / median(results['floor']):.2f}" if "floor" in results else ""
        memory = [f"{max(getattr(run, field) for run in runs):,}" for field in ("peak_mb", "driver_mb")]
        counts = [f"{count:,}" if count else "" for count in (runs[0].cost, runs[0].rounds, runs[0].shuffled_mb)]
        cells = [name, str(len(runs)), f"{above}{median(runs):.1f}", ratio, *memory, *counts]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


@click.command()
@click.option("--data", type=Path, default="../shared/data", help="The public data sets, for the real graphs.")
@click.option("--out", type=Path, default="out/bench")
@click.option("--graph", "graphs", multiple=True, type=click.Choice([*MODELS, *COPIES, "email-Enron"]))
@click.option("--only", multiple=True, type=click.Choice([*RIVALS, *ON_REQUEST, *OURS]))
@click.option("--runs", default=3, help="The runs of each contestant.")
@click.option("--once-above", default=1e9, help="Do not repeat a contestant that took more seconds than this.")
@click.option("--limit", default=1800.0, help="Stop a run after this many seconds.")
def main(data: Path, out: Path, graphs: list[str], only: list[str], runs: int, once_above: float, limit: float) -> None:
    """Print a table for each graph, and write it with its runs and a plot."""
    out.mkdir(parents=True, exist_ok=True)
    output = out / "output" / "clusters.parquet"
    for graph in graphs or ["planted", "power-law", *["email-Enron"] * data.is_dir()]:
        edges, results = edge_file(graph, data, out), defaultdict(list[Run])
        for name in list(only or [*RIVALS, *OURS]) * runs:
            if results[name] and results[name][0].seconds > once_above:
                continue
            shutil.rmtree(output.parent, ignore_errors=True)
            output.parent.mkdir()
            log = out / f"{graph}-{name}.log"
            run = measure(command_for(name, edges, output, log.with_suffix(".json")), log, limit)
            if run.finished and name != "floor" and not results[name]:
                run.cost = mpc.score(edges, output, engine="local").cost
                run.rounds, run.shuffled_mb = rounds_in(log.with_suffix(".json")) if name in OURS else (None, None)
            results[name].append(run)
            click.echo(f"{graph} {name}: {run}", err=True)
        click.echo(f"\n{graph}\n\n{table_of(results)}")
        (out / f"{graph}.json").write_text(json.dumps({name: [*map(asdict, done)] for name, done in results.items()}))
        times = {name: round(median(done), 1) for name, done in results.items()}
        (out / f"{graph}.svg").write_text(as_svg(Bars(f"Time on the {graph} graph", "seconds", times)))


if __name__ == "__main__":
    main()
