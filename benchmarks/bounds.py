"""How close the lower bounds come to the optimum, and the roundings of the cluster LP to its value.

    python benchmarks/bounds.py DATA_FOLDER [pace] [graphs] [machines] [growth] [rounding]

The optima come from pace-exact/optima.csv in that folder, and the other reference figures from its README.
"""

import csv
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean

import numpy as np

import mpc
from mpc.bounds.bound import lower_bound
from mpc.bounds.cluster_lp import cluster_lp
from mpc.core.graph import Graph, build_graph, cost
from mpc.experiments import generators
from mpc.io.columns import wanted_edges
from mpc.io.problem import Problem
from mpc.io.read import read_wanted
from mpc.load.numbering import number_graph
from mpc.lp.column_generation import MOST_ATOMS, solve
from mpc.lp.rounding import cluster_based, pivot_based
from mpc.pivots.pivot import pivot
from mpc.refine.search import refine

SEEDS = 200
PRICING_WORK = 300_000_000
SIZES = (30_000, 300_000, 1_000_000, 3_000_000)  # the edges of the growth table
LEAST_SECONDS = 5  # a quicker bound in that table is repeated


def read_graph(file: Path) -> Graph:
    """A file's edges as the array graph."""
    return number_graph(Problem(read_wanted(file, None, wanted_edges(None, None, None)).edges), 0, None).graph


def optima(data: Path) -> Iterator[tuple[Graph, int]]:
    """The PACE instances with their optima."""
    with (data / "pace-exact" / "optima.csv").open() as lines:
        for row in csv.DictReader(lines):
            yield read_graph(data / "pace-exact" / row["file"]), int(row["optimum"])


def references(data: Path) -> Iterator[tuple[Path, int, int]]:
    """Each large graph's file, best known cost and wedge bound, which is 0 where none is published."""
    for line in (data / "README.md").read_text().splitlines():
        cells = [cell.strip().replace(",", "") for cell in line.split("|")[1:-1]]
        if cells and (data / "graphs" / cells[0]).is_file():
            yield data / "graphs" / cells[0], int(cells[3]), int(cells[5] or 0)


def timed_bound(graph: Graph) -> tuple[int, float]:
    """The bound from Pivot's clustering, which is a poor hint, and its CPU seconds."""
    started = time.process_time()
    return lower_bound(graph, pivot(graph).cluster), time.process_time() - started


def pace(data: Path) -> None:
    """The bound, standard refinement and the cluster LP against proven optima."""
    rows = []
    for graph, optimum in optima(data):
        bound, seconds = timed_bound(graph)
        refined, solved = cost(graph, refine(graph, pivot(graph).cluster, "standard")), cluster_lp(graph)
        above, meets = max(bound, solved.lower_bound) > optimum, cost(graph, solved.cluster) == solved.lower_bound
        rows.append((bound / optimum, above, refined == bound, meets, not solved.fallback_parts, seconds))
    share, above, refined, meets, whole, seconds = zip(*rows, strict=True)
    print(f"| {len(rows)} PACE instances | |\n|---|---|")
    print(f"| bound ÷ optimum: mean, least | {mean(share):.3%}, {min(share):.2%} |")
    print(f"| bounds above the optimum | {sum(above)} |")
    print(f"| standard refinement meets the bound | {sum(refined)} ({mean(refined):.0%}) |")
    print(f"| cluster-lp meets its own bound | {sum(meets)} ({mean(meets):.0%}) |")
    print(f"| cluster-lp has no fallback | {sum(whole)} |")
    print(f"| CPU seconds for a bound: mean, most | {mean(seconds):.1f}, {max(seconds):.1f} |")


def graphs(data: Path, on_machines: bool) -> None:
    """The bound on large graphs. If ``on_machines``, also in rounds, with S a quarter of the edges' words."""
    titles = ["graph", "wedge bound", "best known cost", "bound", "÷ best known", "CPU seconds"]
    titles += ["on machines", "÷ bound", "rounds", "load ÷ S"] * on_machines
    print("|", " | ".join(titles), "|\n|" + "---|" * len(titles))
    for file, best, wedge in references(data):
        graph = read_graph(file)
        bound, seconds = timed_bound(graph)
        cells = [file.name, f"{wedge:,}" if wedge else "", f"{best:,}", f"{bound:,}", f"{bound / best:.2%}"]
        cells += [f"{seconds:.0f}", *(in_rounds(file, graph.edges // 2, bound) if on_machines else [])]
        print("|", " | ".join(cells), "|", flush=True)


def in_rounds(file: Path, words: int, sequential: int) -> list[str]:
    """The bound on machines of that many words, its share of the sequential one, its rounds and its load."""
    result = mpc.cluster(file, k=2, lower_bound=True, machine_words=words, engine="simulator", master="local[2]")
    bound = result.report.lower_bound or 0
    loads = [done.max_machine_words for done in result.report.rounds if done.phase == "lower bound"]
    return [f"{bound:,}", f"{bound / sequential:.1%}", str(len(loads)), f"{max(loads) / words:.2f}"]


def growth(data: Path) -> None:
    """Print how the time of the bound grows with generated graphs. Each time is the mean of its runs."""
    file = data / "graphs" / "ca-GrQc.txt"
    timed_bound(read_graph(file))  # loads the kernels
    tile = generators.tiled(file, 1)
    models = {
        "planted": lambda edges: generators.planted(edges // 10),
        "power law": lambda edges: generators.power_law(edges // 10),
        "tiled ca-GrQc": lambda edges: replace(tile, copies=round(edges / tile.edges)),
    }
    print("| graph | edges | CPU seconds | µs an edge | bound ÷ cost of fast refinement |\n" + "|---" * 5 + "|")
    for name, model_of in models.items():
        for edges in SIZES:
            model = model_of(edges)
            ends = generators.edges_of(model).table().columns
            graph = build_graph(model.nodes, *(end.to_numpy() for end in ends))
            runs = [timed_bound(graph)]
            while sum(seconds for _, seconds in runs) < LEAST_SECONDS:
                runs.append(timed_bound(replace(graph)))
            bound, seconds = runs[0][0], mean(seconds for _, seconds in runs)
            share = bound / cost(graph, refine(graph, pivot(graph).cluster, "fast"))
            cells = [name, f"{graph.edges:,}", f"{seconds:.2f}", f"{1e6 * seconds / graph.edges:.1f}", f"{share:.2%}"]
            print("|", " | ".join(cells), "|", flush=True)


def rounding(data: Path) -> None:
    """Mean costs over many seeds ÷ the LP's value, where exact pricing ends. Random graphs add fractional optima."""
    rng = np.random.default_rng(0)
    families = {
        "PACE": [graph for graph, _ in optima(data) if graph.nodes <= MOST_ATOMS],
        "G(24, p)": [
            build_graph(24, *np.nonzero(np.tril(rng.random((24, 24)) < p))) for p in np.linspace(0.1, 0.7, 60)
        ],
    }
    print("| graphs | solved exactly | fractional | cluster-based, worst | pivot-based, worst | the better, worst |")
    print("|---" * 6 + "|")
    for name, family in families.items():
        ratios, fractional = [], 0
        for graph in family:
            alone = np.arange(graph.nodes)
            solution = solve(graph, alone, refine(graph, alone, "fast"), most_work=PRICING_WORK).solution
            if solution and solution.lower_bound:
                draws = [(cluster_based(solution, rng), pivot_based(graph, solution, rng)) for _ in range(SEEDS)]
                costs = np.array([[cost(graph, cluster) for cluster in draw] for draw in draws]) / solution.value
                ratios.append([*costs.mean(axis=0), costs.min(axis=1).mean()])
                fractional += bool(solution.weight.min() < 0.99)
        worst = " | ".join(f"{ratio:.3f}" for ratio in np.max(ratios, axis=0))
        print(f"| {name} | {len(ratios)} | {fractional} | {worst} |")


def main(folder: str, *chosen: str) -> None:
    """Print the chosen tables, or all of them."""
    data, chosen = Path(folder), chosen or ("pace", "machines", "growth", "rounding")
    lower_bound(build_graph(3, np.array([0, 1]), np.array([1, 2])), np.arange(3))  # compiles, outside the timings
    for name in chosen:
        if name in ("graphs", "machines"):
            graphs(data, on_machines=name == "machines")
        else:
            {"pace": pace, "growth": growth, "rounding": rounding}[name](data)
        print(flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= {"pace", "graphs", "machines", "growth", "rounding"}:
        sys.exit(__doc__)
    main(*sys.argv[1:])
