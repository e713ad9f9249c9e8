"""Measure --buckets: its speed on Spark, and the texts that it keeps beside connected components.

Usage: python -m benchmarks.buckets SCRATCH_FOLDER [speed] [text]
"""

import ast
import shutil
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import mpc
from benchmarks.speed import PROPERTIES, Run, command_for, measure, median
from benchmarks.tables import heading, row, run_tables
from examples.near_duplicates import buckets_of
from mpc.platform.session import spark_session

TEXTS, BANDS, LARGEST, RUNS = 2_900_000, 10, 10**6, 2
SHARED = 0.6  # the chance that a text has its group's bucket in a band
PACKAGES = ("pyspark", "pandas", "scipy")


def memberships(folder: Path, largest: int) -> Path:
    """Write 29 million rows for texts in groups of 1.5 on average, and one more bucket of ``largest`` other texts."""
    path, random = folder / f"buckets-{largest}.parquet", np.random.default_rng(0)
    if not path.exists():
        group = random.permutation(np.repeat(np.arange(TEXTS), random.geometric(2 / 3, TEXTS))[:TEXTS])
        shared, own = random.integers(2**62, size=(2, TEXTS, BANDS))
        bucket = np.where(random.random((TEXTS, BANDS)) < SHARED, shared[group], own).reshape(-1)
        ids = np.append(np.repeat(np.arange(TEXTS), BANDS), TEXTS + np.arange(largest))
        order = np.argsort(random.permutation(TEXTS + largest)[ids], kind="stable")
        pq.write_table(pa.table({"id": ids[order], "bucket": np.append(bucket, np.full(largest, -1))[order]}), path)
    return path


def speed(folder: Path) -> None:
    """Print whole-process times, of contestants that run in turn. The components run once."""
    usual, larger, output = memberships(folder, LARGEST), memberships(folder, 10 * LARGEST), folder / "out.parquet"

    def ours(rows: Path, *flags: str) -> list[str]:
        return [*command_for("cluster", rows, output, folder / "report.json"), "--buckets", "id,bucket", *flags]

    commands = {
        "count by bucket": command_for("count-by-bucket", usual, output, output),
        "cluster": ours(usual),
        "cluster --no-cost": ours(usual, "--no-cost"),
        "cluster, with a bucket of 10 million": ours(larger),
    }
    turns = [*commands.items()] * RUNS + [("components", command_for("components-of-stars", usual, output, output))]
    runs: dict[str, list[Run]] = {}
    for name, command in turns:
        shutil.rmtree(output, ignore_errors=True)
        runs.setdefault(name, []).append(measure(command, folder / "log.txt", limit=900))
    heading("contestant", "seconds", "÷ count", "GB", "finished")
    for name, done in runs.items():
        ratio, peak = median(done) / median(runs["count by bucket"]), max(run.peak_mb for run in done) / 1024
        row(name, f"{median(done):.0f}", f"{ratio:.2f}", f"{peak:.1f}", all(run.finished for run in done))


def docstrings(package: str) -> Iterator[str]:
    """Yield the docstrings of an installed package's functions and classes that have at least 20 words."""
    for path in sorted(Path(find_spec(package).origin).parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and len((ast.get_docstring(node) or "").split()) >= 20:
                yield ast.get_docstring(node)


def text(folder: Path) -> None:
    """Print how many docstrings each method keeps, and how many it drops that share no bucket with a kept one."""
    heading("docstrings of", "texts", "components: kept", "orphaned", "--buckets: kept", "orphaned")
    for package in PACKAGES:
        texts = pd.DataFrame(enumerate(docstrings(package)), columns=["id", "text"])
        with spark_session(conf=dict(each.split("=") for each in PROPERTIES)) as spark:
            rows = buckets_of(spark.createDataFrame(texts)).toPandas().explode("buckets").dropna().astype(np.int64)
        node, bucket = rows["id"].to_numpy(), pd.factorize(rows["buckets"])[0]
        links = coo_array((np.ones(len(node)), (node, len(texts) + bucket)), shape=[len(texts) + len(node)] * 2)
        firsts = np.unique(connected_components(links, directed=False)[1][: len(texts)], return_index=True)[1]
        found = mpc.cluster(rows, texts[["id"]], buckets="id,buckets", no_cost=True).clusters
        counts = []
        for kept in (firsts, found["id"][found["status"] != "member"]):
            covered = node[np.isin(bucket, bucket[np.isin(node, kept)])]
            counts += [len(kept), len(texts) - len(np.union1d(covered, kept))]
        row(f"{package} {version(package)}", *(f"{count:,}" for count in (len(texts), *counts)))


if __name__ == "__main__":
    run_tables(__doc__, [speed, text])
