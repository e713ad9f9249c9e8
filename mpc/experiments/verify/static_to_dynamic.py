"""This module tests ``RobustClustering`` against the claims of "Static to Dynamic Correlation Clustering"."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from random import Random

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.graph import Graph, build_graph, cost
from mpc.experiments.generators import edges_of, planted
from mpc.experiments.verify.claims import Claim
from mpc.online.dynamic.dynamic_pivot import DynamicPivot
from mpc.online.live import LiveClustering, contents
from mpc.online.robust import covering
from mpc.online.robust.local_search import descend, iterated_flipping, local_search
from mpc.online.robust.preclustering import precluster
from mpc.online.robust.repetition import miss_probability
from mpc.online.robust.robust_clustering import REBUILDS, RobustClustering
from mpc.online.robust.starting import represent
from mpc.online.robust.state import RobustState
from mpc.online.robust.violations import Result, Steps
from mpc.pivots.pruned.sequential import DEFAULT_K

EPSILON = 0.1
RATIO = 3 * (1 + EPSILON)
BOUND = f"cost ≤ 3·(1 + ε)·OPT = {RATIO:.1f}·OPT"
TRIALS, RUNS, FAILURE = (1, 2, 4, 16), 100, 0.1
WORK_NODES, GROWTH = (200, 1000), 1.5  # ten edges a node


def claims(seed: int) -> list[Claim]:
    """Measure the claims about the framework, and then those about each kind of rebuild."""
    rows = (robustness, rebuilding, repetition, strong_atoms, searching, cluster_lp, flat_work)
    return [row(seed) for row in rows]


def robustness(seed: int) -> Claim:
    """Test that the ratio holds under adaptive updates that defeat ``DynamicPivot``."""
    lives = DynamicPivot(DEFAULT_K, seed), RobustClustering(EPSILON, seed)
    plain, robust = (max(attack_on_pivots(live, 41, seed)) for live in lives)
    measured = f"{robust:.2f}·OPT at worst; dynamic Pruned Pivot reaches {plain:.1f}·OPT"
    return Claim("Robust clustering: adaptive updates", BOUND, measured, robust <= RATIO)


def rebuilding(seed: int) -> Claim:
    """Test that the ratio holds while two cliques merge and split, which moves of single nodes cannot follow."""
    worst = max(merge_and_split(RobustClustering(EPSILON, seed), 20))
    measured = f"{worst:.2f} times the better of two clusterings, at worst"
    return Claim("Robust clustering: two cliques merge and split", BOUND, measured, worst <= RATIO)


def repetition(seed: int) -> Claim:
    """Test that repeating Pivot makes a failure as rare as promised.

    The graph is a 6-clique that lacks one edge. Its optimum is 1, and Pivot costs 4 if an end of that edge comes first.
    """
    graph = build_graph(6, *np.array(list(combinations(range(6), 2))[1:]).T.copy())

    def failures(trials: int | None, runs: int) -> float:
        states = [
            RobustState(EPSILON, seed + run, [], FAILURE).starting_from(represent(graph, np.arange(6)))
            for run in range(runs)
        ]
        for state in states:
            state.rebuild(trials)
        return sum(state.cost > RATIO for state in states) / runs

    rates = [*(failures(trials, RUNS) for trials in TRIALS), failures(None, RUNS // 2)]
    bounds = [*(miss_probability(EPSILON) ** trials for trials in TRIALS), FAILURE]
    return Claim(
        "Robust clustering: failure rate against repetitions",
        f"≤ {', '.join(f'{bound:.2f}' for bound in bounds)} for {', '.join(map(str, TRIALS))} runs and δ = {FAILURE}",
        ", ".join(f"{rate:.2f}" for rate in rates),
        all(rate <= bound for rate, bound in zip(rates, bounds, strict=True)),
    )


def strong_atoms(seed: int) -> Claim:
    """Test that each atom is close to its members' neighbourhoods (Lemma 33).

    The graph has cliques of 60, in each of which two nodes have lost about a third of their edges.
    """
    size, rng = 60, Random(seed)
    edges = [
        (first + u, first + v)
        for first in range(0, 4 * size, size)
        for u, v in combinations(range(size), 2)
        if rng.random() > (0.3 if u < 2 else 0.003)
    ]
    cluster = np.arange(4 * size) // size * size
    pre = finished(precluster(represent(build_graph(4 * size, *np.array(edges).T.copy()), cluster)))
    closed = np.eye(4 * size, dtype=np.bool_)
    closed[tuple(np.array(edges).T)] = True
    atoms = [(cluster == ~atom) & ~np.isin(np.arange(4 * size), list(pre.size)) for atom in pre.span]
    worst = max((((closed | closed.T)[atom] != atom).sum(axis=1).max() / atom.sum() for atom in atoms), default=1)
    measured = f"{worst:.2f} at worst, in {len(atoms)} atoms"
    return Claim("Preclustering: atoms are strong", "|N(v) Δ K| < |K|/6", measured, bool(worst < 1 / 6))


def searching(seed: int) -> Claim:
    """Test that the searches come near the planted cost from single nodes, without Pivot's help.

    The paper's ratio serves as a yardstick; it is not proven for this implementation.
    """
    graph, groups = _near_cliques(seed)
    ratios = []
    for search in (local_search, iterated_flipping):
        proposal = finished(search(represent(graph, np.arange(graph.nodes)), Random(seed)))
        found = np.unique([proposal.get(u, u) for u in range(graph.nodes)], return_inverse=True)[1]
        ratios.append(cost(graph, found) / cost(graph, groups))
    measured = f"{ratios[0]:.2f} times; {ratios[1]:.2f} with flipping"
    return Claim("Local search among admissible pairs", "cost ≤ 1.847·planted cost", measured, max(ratios) <= 1.847)


def cluster_lp(seed: int) -> Claim:
    """Test the LP's value and its two roundings, when the solver knows only the cost of a local optimum.

    The bounds serve as yardsticks; they are not proven for this implementation.
    """
    (graph, groups), rng = _near_cliques(seed), Random(seed)
    pre = finished(precluster(represent(graph, np.arange(graph.nodes))))
    pre.home = finished(descend(pre, pre.home, rng))
    solution = finished(covering.solve(pre, rng))
    worth = sum(2 * pre.adjacent(u, v) - 1 for units in solution.sets for u, v in combinations(units, 2))
    value = graph.edges - worth / solution.depth
    roundings = covering.cluster_based(solution, rng), covering.pivot_based(pre, solution, rng)
    rounded = [(graph.edges - finished(pre.value(finished(steps)))) / value for steps in roundings]
    value /= cost(graph, groups)
    return Claim(
        "Cluster LP by multiplicative weights",
        "value ≤ 1.25·planted cost; each rounding ≤ 1.485·value",
        f"{value:.2f} times; {rounded[0]:.2f} and {rounded[1]:.2f} times",
        value <= 1.25 and max(rounded) <= 1.485,
    )


def flat_work(seed: int, nodes: Sequence[int] = WORK_NODES, rebuilds: Sequence[str] = REBUILDS) -> Claim:
    """Test that the steps of an update do not grow with the graph, for each kind of rebuild."""
    small, large = (dict(work_per_update(count, seed, rebuilds)) for count in nodes)
    return Claim(
        "Robust clustering: steps an update",
        f"at most {GROWTH} times as many at {nodes[1]:,} nodes as at {nodes[0]:,}",
        "; ".join(f"{rebuild} {small[rebuild]:,.0f} and {large[rebuild]:,.0f}" for rebuild in rebuilds),
        all(large[rebuild] <= GROWTH * small[rebuild] for rebuild in rebuilds),
    )


def work_per_update(nodes: int, seed: int, rebuilds: Sequence[str] = REBUILDS) -> Iterator[tuple[str, float]]:
    """Yield each kind of rebuild with its mean steps for a random deletion, from one rebuild's start to the next."""
    edges = edges_of(planted(nodes)).table()
    start = RobustClustering.from_edges(edges, EPSILON, seed).clusters()
    pairs = list(zip(*edges.to_pydict().values(), strict=True))
    Random(seed).shuffle(pairs)
    for rebuild in rebuilds:
        live = RobustClustering.from_edges(edges, EPSILON, seed, rebuild=rebuild, initial=start)
        state, updates = contents(live)[1], 0
        assert isinstance(state, RobustState)
        while updates < len(pairs) and (not state.rebuilds or updates + 1 <= state.share * state.cost):
            live.delete(*pairs[updates])
            updates += 1
        yield rebuild, state.work / updates


def finished(steps: Steps[Result]) -> Result:
    """Run a generator of steps to its end, and return its result."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            result: Result = end.value
            return result


def _near_cliques(seed: int, nodes: int = 160, size: int = 16) -> tuple[Graph, Ints]:
    """Generate a graph of planted near-cliques, and return it with each node's group."""
    rng = Random(seed)
    edges = [
        (u, v) for u, v in combinations(range(nodes), 2) if rng.random() < (0.85 if u // size == v // size else 0.01)
    ]
    return build_graph(nodes, *np.array(edges).T.copy()), np.arange(nodes) // size


def attack_on_pivots(live: LiveClustering, nodes: int, seed: int) -> Iterator[float]:
    """Build a clique, and then cut members off whichever node names their cluster. Yields cost ÷ optimum.

    While at most (n − 1)/2 pairs are missing no split pays, so the optimum is their number.
    """
    edges, rng = set(combinations(range(nodes), 2)), Random(seed)
    for u, v in sorted(edges):
        live.insert(u, v)
    for missing in range(1, (nodes - 1) // 2 + 1):
        cluster = np.array([live.cluster_of(u) for u in range(nodes)])
        name = int(np.bincount(cluster).argmax())
        edge = rng.choice(sorted(edge for edge in edges if name in edge))
        edges.remove(edge)
        live.delete(*edge)
        graph = build_graph(nodes, *np.array(sorted(edges)).T.copy())
        yield cost(graph, np.array([live.cluster_of(u) for u in range(nodes)])) / missing


def merge_and_split(live: LiveClustering, size: int) -> Iterator[float]:
    """Join two cliques by all but two perfect matchings, one after another, and part them again down to two.

    No single node gains by moving on the way. Yields the cost ÷ that of the cliques apart or together, whichever is
    less, which is at most cost ÷ optimum.
    """
    edges = {(side + u, side + v) for side in (0, size) for u, v in combinations(range(size), 2)}
    for u, v in sorted(edges):
        live.insert(u, v)
    for shift in (*range(size - 2), *range(2, size - 2)):
        for pair in ((u, size + (u + shift) % size) for u in range(size)):
            (live.delete if pair in edges else live.insert)(*pair)
            edges ^= {pair}
        across, graph = len(edges) - size * (size - 1), build_graph(2 * size, *np.array(sorted(edges)).T.copy())
        yield cost(graph, np.array([live.cluster_of(u) for u in range(2 * size)])) / min(across, size**2 - across)
