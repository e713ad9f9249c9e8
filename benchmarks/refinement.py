"""Cost and CPU time of refinement, side by side with igraph's Leiden, warm and on one thread.

    python -m benchmarks.refinement DATA_FOLDER [graphs] [optima] [dense] [signed] [signed_best] [cp_lib]

The folder holds the data sets and a README.md with the best known costs. Each search starts from Pruned Pivot at
k = 16.
"""

import random
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.tables import heading, row, run_tables
from mpc.bounds.cycles import cycle_bound
from mpc.core.compiled import Ints
from mpc.core.graph import Graph, cost
from mpc.load.numbering import number_graph
from mpc.load.opening import Columns, open_problem
from mpc.pivots.pruned.sequential import pruned_pivot
from mpc.refine.levels import LEVELS
from mpc.refine.search import refine

PLAIN, SIGNED = Columns(), Columns(weight="weight", scale="signed")
SEEDS = range(3)


def load(edges: Any, seed: int = 0, columns: Columns = PLAIN) -> Graph:
    """The array graph of a file or table. Here a graph with weights is a signed one."""
    return number_graph(open_problem(None, edges, columns, {}), seed, None).graph


def best_known(folder: Path) -> dict[str, int]:
    """The fourth column of the README's rows that name a file in graphs/."""
    rows = re.findall(r"^\| (\S+) \| [\d,]+ \| [\d,]+ \| ([\d,]+) \|", (folder / "README.md").read_text(), re.M)
    return {name: int(known.replace(",", "")) for name, known in rows if (folder / "graphs" / name).exists()}


def optima_of(folder: Path) -> dict[Path, int]:
    """The proven optimum of each instance in pace-exact/."""
    rows = pd.read_csv(folder / "pace-exact" / "optima.csv").itertuples()
    return {folder / "pace-exact" / each.file: each.optimum for each in rows}


def signed_graphs(folder: Path, cp_lib: bool) -> dict[str, tuple[Graph, float]]:
    """The large graphs of signed/ or those of CP-Lib, each with its best known cost."""
    rows = pd.read_csv(folder / "signed" / "best.csv").itertuples()
    return {
        each.name: (load(folder / "signed" / f"{each.name}.parquet", columns=SIGNED), each.best_known)
        for each in rows
        if each.name.startswith("cp-") == cp_lib
    }


def cost_of(graph: Graph, cluster: Ints) -> float:
    """The disagreements, or in a signed graph the weight that is overruled."""
    if graph.weight is None:
        return cost(graph, cluster)
    inside = cluster[graph.later] == cluster[graph.earlier]
    return float(np.maximum(0, np.where(inside, -graph.weight, graph.weight)).sum())


def refined(graph: Graph, level: str, seed: int = 0) -> tuple[float, float]:
    """The cost and the seconds, which include Pruned Pivot and building the adjacency lists."""
    similar = fresh = replace(graph)
    start = time.process_time()
    if graph.weight is not None:
        similar = Graph(graph.nodes, graph.later[graph.weight > 0], graph.earlier[graph.weight > 0])
    cluster = refine(fresh, pruned_pivot(similar, 16).cluster, level, _resolution(graph), seed)
    seconds = time.process_time() - start
    return cost_of(graph, cluster), seconds


def leiden(graph: Graph) -> tuple[float, float]:
    """The cost and the seconds, which leave out building igraph's graph."""
    import igraph

    random.seed(0)
    built, weights = igraph.Graph(graph.nodes), None if graph.weight is None else graph.weight.tolist()
    built.add_edges(np.column_stack([graph.later, graph.earlier]).astype(np.int64))
    start = time.process_time()
    found = built.community_leiden("CPM", weights, resolution=_resolution(graph), n_iterations=2)
    seconds = time.process_time() - start
    return cost_of(graph, np.array(found.membership)), seconds


def _resolution(graph: Graph) -> float:
    return 0.5 if graph.weight is None else 0.0


def _run(graph: Graph, search: str) -> tuple[float, float]:
    return refined(graph, search) if search in LEVELS else leiden(graph)


def _above_best_known(known: dict[str, tuple[Graph, float]], searches: tuple[str, ...]) -> None:
    heading("graph", "edges", "best known", *searches)
    total = np.zeros(len(searches))
    for name, (graph, best) in known.items():
        runs = [_run(graph, search) for search in searches]
        total += [seconds for _, seconds in runs]
        row(name, f"{graph.edges:,}", f"{best:,.0f}", *(f"{c / best - 1:+.3%}, {s:.2f} s" for c, s in runs))
    row("total", "", "", *(f"{seconds:.2f} s" for seconds in total))


def _reached(known: dict[str, tuple[Graph, float]], searches: tuple[str, ...]) -> None:
    heading("search", f"reached, of {len(known)}", "total time", "first misses")
    for search in searches:
        runs = {name: (*_run(graph, search), best) for name, (graph, best) in known.items()}
        missed = [name for name, (found, _, best) in runs.items() if found > best]
        row(search, len(known) - len(missed), f"{sum(run[1] for run in runs.values()):.2f} s", ", ".join(missed[:4]))


def graphs(folder: Path) -> None:
    """How far above the best known cost each search ends."""
    known = {name: (load(folder / "graphs" / name), best) for name, best in best_known(folder).items()}
    _above_best_known(known, ("Leiden", *LEVELS))


def optima(folder: Path) -> None:
    """How many proven optima each search finds."""
    _reached({path.name: (load(path), optimum) for path, optimum in optima_of(folder).items()}, ("Leiden", *LEVELS))


def dense(folder: Path) -> None:
    """PACE's heuristic track, for three seeds."""
    known = pd.read_csv(folder / "pace-heuristic" / "best.csv")
    heading("search", "mean above the best known", "most", "total time")
    for seed in SEEDS:
        loaded = [load(folder / "pace-heuristic" / file, seed) for file in known["file"]]
        pairs = np.array([(leiden(graph), refined(graph, "standard", seed)) for graph in loaded])
        for name, runs in zip(("Leiden", "standard"), pairs.transpose(1, 0, 2), strict=True):
            above = runs[:, 0] / known["best_known"] - 1
            row(f"{name}, seed {seed}", f"{above.mean():.3%}", f"{above.max():.3%}", f"{runs[:, 1].sum():.2f} s")


def signed(folder: Path) -> None:
    """The large signed graphs, and their lower bounds."""
    known = signed_graphs(folder, cp_lib=False)
    _above_best_known(known, ("Leiden", "fast", "standard"))
    heading("graph", "bound ÷ best known")
    for name, (graph, best) in known.items():
        row(name, f"{cycle_bound(graph) / best:.1%}")
    shares = [cycle_bound(graph) / best for graph, best in signed_graphs(folder, cp_lib=True).values()]
    row("CP-Lib: least, mean, most", f"{min(shares):.1%}, {np.mean(shares):.1%}, {max(shares):.1%}")


def signed_best(folder: Path) -> None:
    """The same graphs, at the level that takes minutes."""
    _above_best_known(signed_graphs(folder, cp_lib=False), ("best",))


def cp_lib(folder: Path) -> None:
    """How many of CP-Lib's optima and records each search reaches."""
    _reached(signed_graphs(folder, cp_lib=True), ("Leiden", *LEVELS))


if __name__ == "__main__":
    refined(load([(1, 2), (2, 3), (1, 3), (3, 4)]), "standard")  # loads the compiled code
    run_tables(__doc__, [graphs, optima, dense, signed, signed_best, cp_lib])
