"""Speed and memory of the dynamic and streaming algorithms, as ratios of measurements taken side by side.

    python benchmarks/online.py [updates] [robust] [steps] [lp] [memory]

Times are CPU times. Memory is the peak resident size of a fresh process.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

import mpc
from mpc.core.graph import build_graph
from mpc.experiments.generators import edges_of, planted, power_law
from mpc.experiments.verify.searches import finished
from mpc.experiments.verify.static_to_dynamic import work_per_update
from mpc.online.live import LiveClustering
from mpc.online.robust import covering
from mpc.online.robust.local_search import descend
from mpc.online.robust.packed import pack
from mpc.online.robust.preclustering import precluster
from mpc.online.robust.robust_clustering import REBUILDS
from mpc.online.robust.starting import represent


def timed(action: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The CPU seconds of a call, and its result."""
    start = time.process_time()
    result = action(*arguments)
    return time.process_time() - start, result


def seconds_per_update(live: LiveClustering, edges: pa.Table, count: int) -> float:
    """Delete random edges, and then insert them again."""
    chosen = edges.take(np.random.default_rng(0).choice(len(edges), count, replace=False))
    pairs = list(zip(*chosen.to_pydict().values(), strict=True))
    return timed(lambda: sum(len(update(u, v)) for update in (live.delete, live.insert) for u, v in pairs))[0] / (
        2 * count
    )


def updates() -> None:
    """One update of DynamicPivot against the quickest of five reruns, from memory and without the cost."""
    for name, model in (("planted", planted(100_000)), ("power law", power_law(100_000))):
        edges = edges_of(model).table()
        rerun = min(timed(lambda table: mpc.cluster(table, no_cost=True), edges)[0] for _ in range(5))
        loading, live = timed(mpc.DynamicPivot.from_edges, edges)
        update = seconds_per_update(live, edges, 100_000)
        print(
            f"{name}, {len(edges):,} edges: load {loading:.1f} s, rerun {1e3 * rerun:.0f} ms, "
            f"update {1e6 * update:.1f} µs = {1 / update:,.0f} a second, {rerun / update:,.0f} times quicker"
        )


def robust() -> None:
    """RobustClustering's time for an update at two sizes, and its cost against Pruned Pivot's."""
    for nodes in (1000, 10_000):
        edges = edges_of(planted(nodes)).table()
        for rebuild in REBUILDS:
            live = mpc.RobustClustering.from_edges(edges, rebuild=rebuild)
            update = seconds_per_update(live, edges, 1000)
            print(
                f"robust, {rebuild}, {len(edges):,} edges: update {1e6 * update:,.0f} µs, "
                f"cost {live.cost / mpc.cluster(edges).report.cost:.2f} times Pruned Pivot's"
            )


def steps() -> None:
    """RobustClustering's counted steps for an update, with each rebuild, at 10⁴ and 10⁶ edges."""
    for nodes in (1000, 100_000):
        for rebuild, work in work_per_update(nodes, 0):
            print(f"robust, {rebuild}, {nodes:,} nodes: {work:,.0f} steps an update", flush=True)


def lp() -> None:
    """How often the multiplicative weights beat the local optimum that they start from, at three densities."""
    wins = 0
    for seed in range(30):
        rng = Random(seed)
        edges = [pair for pair in combinations(range(40), 2) if rng.random() < (0.1, 0.3, 0.5)[seed % 3]]
        pre = finished(precluster(represent(build_graph(40, *np.array(edges).T.copy()), np.arange(40))))
        packed = finished(pack(pre))
        pre.home = finished(descend(pre, packed, pre.home, rng))
        wins += finished(covering.solve(pre, packed, rng)).depth > 1
    print(f"the LP beats its start on {wins} of 30 random graphs of 40 nodes")


def peak_megabytes(*arguments: object) -> float:
    """Run a command line. A small parent starts it, since a child's peak includes what it was forked with."""
    parent = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", parent, sys.executable, "-m", "mpc", *map(str, arguments)]
    return int(subprocess.check_output(command)) / (2**20 if os.uname().sysname == "Darwin" else 2**10)


def memory() -> None:
    """The one-pass stream and the local engine, when the edges grow tenfold on 100,000 nodes."""
    commands = {"stream": ["stream"], "local engine": ["cluster", "--engine", "local"]}
    peaks: dict[str, list[float]] = {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "edges.csv"), Path(folder, "clusters.parquet")
        for edges in (1000, 10**6, 10**7):  # the first run only fills the cache of compiled code
            pyarrow.csv.write_csv(edges_of(power_law(100_000, edges, 0.25)).table(), path)
            for name, command in commands.items():
                peaks[name].append(peak_megabytes(*command, path, "--output", output, "--overwrite"))
    for name, (_, small, large) in peaks.items():
        print(f"{name}: {small:,.0f} MB at 10⁶ edges, {large:,.0f} MB at 10⁷, {large / small:.2f} times")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (updates, robust, steps, lp, memory)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()
