"""This module tests the framework of ``RobustClustering``: "Static to Dynamic Correlation Clustering", 2 and 3."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from random import Random

import numpy as np

from mpc.core.graph import build_graph, cost
from mpc.experiments.generators import edges_of, planted
from mpc.experiments.verify.claims import Claim
from mpc.online.dynamic.dynamic_pivot import DynamicPivot
from mpc.online.live import LiveClustering, contents
from mpc.online.robust.robust_clustering import REBUILDS, RobustClustering
from mpc.online.robust.starting import represent
from mpc.online.robust.state import RobustState
from mpc.online.robust.violations import Violations
from mpc.pivots.pruned.sequential import DEFAULT_K

EPSILON = 0.1
RATIO = 3 * (1 + EPSILON)
BOUND = f"cost ≤ 3·(1 + ε)·OPT = {RATIO:.1f}·OPT"
RUNS, FAILURE, LOOSE_EPSILON = 200, 0.001, 0.3
WORK_NODES, GROWTH = (200, 1000), 1.5  # ten edges a node
CLIQUES, VIOLATED, UPDATES = (1000, 100_000), 100, 20


def claims(seed: int) -> list[Claim]:
    """Measure the claims about the ratio, and then those about the work."""
    rows = (robustness, rebuilding, repetition, flat_work, work_in_a_clique)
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
    """Test that repeating Pivot makes a failure as rare as promised, at an update where one run fails far more often.

    The update completes two 4-cliques with a hub that is joined to both, and starts a rebuild from single nodes. The
    optimum is 4. If the hub comes first, Pivot makes one cluster that costs 16, and no single move lowers that.
    """
    *edges, last = ((u, v) for u, v in combinations(range(9), 2) if v == 8 or u // 4 == v // 4)
    graph, allowed = build_graph(9, *np.array(edges).T.copy()), 3 * (1 + LOOSE_EPSILON) * 4

    def failures(probability: float | None) -> float:
        failed = 0
        for run in range(RUNS):
            live = RobustClustering(LOOSE_EPSILON, (seed * RUNS + run) % 2**63, failure_probability=probability)
            state = _state_of(live).starting_from(represent(graph, np.arange(9)))
            state.update(*last, present=True)
            failed += state.cost > allowed
        return failed / RUNS

    once, repeated = failures(None), failures(FAILURE)
    return Claim(
        "Robust clustering: failure rate under repetition",
        f"≤ δ = {FAILURE}",
        f"{repeated:.3f} of {RUNS} runs; {once:.3f} without repetition",
        repeated <= FAILURE,
    )


def work_in_a_clique(seed: int, rebuilds: Sequence[str] = REBUILDS) -> Claim:
    """Test that a rebuild's steps follow |D| and not the clusters' sizes, by growing a clique under the same D."""
    small, large = ({rebuild: _work_beside(size, seed, rebuild) for rebuild in rebuilds} for size in CLIQUES)
    return Claim(
        f"Robust clustering: steps an update as a clique grows (|D| = {VIOLATED})",
        f"at most {GROWTH} times as many at {CLIQUES[1]:,} nodes as at {CLIQUES[0]:,}",
        "; ".join(f"{rebuild} {small[rebuild]:,.0f} and {large[rebuild]:,.0f}" for rebuild in rebuilds),
        all(large[rebuild] <= GROWTH * small[rebuild] for rebuild in rebuilds),
    )


def _work_beside(size: int, seed: int, rebuild: str) -> float:
    """Return the mean steps of an update, in a clique that lacks some edges and has some to ten nodes outside it."""
    stored, rng, outside = Violations(), Random(seed), 10
    stored.cluster = [*range(outside), *[outside] * size]
    stored.groups[outside] = list(range(outside, outside + size))
    pairs = rng.sample(list(combinations(range(5 * outside), 2)), VIOLATED + UPDATES)
    for pair in pairs[UPDATES:]:
        stored.flip(pair)
    state = _state_of(RobustClustering(EPSILON, seed, rebuild=rebuild)).starting_from(stored)
    for u, v in pairs[:UPDATES]:
        state.update(u, v, present=u < outside)
    return _steps_owed(state) / UPDATES


def _steps_owed(state: RobustState) -> int:
    """Count the steps so far, and those that the present rebuild still needs.

    An update takes no more than its budget, so a rebuild that is too slow shows only in the steps that it leaves over.
    """
    state.finish_rebuild()
    return state.work


def _state_of(live: RobustClustering) -> RobustState:
    state = contents(live)[1]
    assert isinstance(state, RobustState)
    return state


def flat_work(seed: int, nodes: Sequence[int] = WORK_NODES, rebuilds: Sequence[str] = REBUILDS) -> Claim:
    """Test that the steps of an update do not grow with the graph, for each kind of rebuild."""
    small, large = (dict(work_per_update(count, seed, rebuilds)) for count in nodes)
    return Claim(
        "Robust clustering: steps an update as the graph grows",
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
        state, updates = _state_of(live), 0
        while updates < len(pairs) and (not updates or updates + 1 <= state.share * state.cost):
            live.delete(*pairs[updates])
            updates += 1
        yield rebuild, _steps_owed(state) / updates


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
