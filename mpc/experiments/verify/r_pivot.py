"""This module tests r-Pivot in a stream, in the LOCAL model and as a local algorithm (Behnezhad and others)."""

from functools import partial

import numpy as np

from mpc.core.compiled import Flags
from mpc.core.graph import Graph, build_graph
from mpc.experiments.verify.claims import Claim
from mpc.experiments.verify.graphs import NODES, path, random_graph, same, streamed, verdict
from mpc.online.lca.local_pivot import LocalPivot
from mpc.online.streaming.r_pivot_stream import stream_r_pivot
from mpc.pivots.r_pivot import r_pivot

R = 3
STREAM_WORDS = 16  # for each node: its state, a chunk of n rows, and scratch
BAND_NODES = 200


def claims(seed: int) -> list[Claim]:
    """Measure one claim for each of the three models."""
    return [few_passes(seed), locality(seed), probes()]


def few_passes(seed: int) -> Claim:
    """Test that a stream takes 2r + 1 passes and O(n) words (Corollary 1.4), on a graph that needs all r iterations."""
    graph, bound = random_graph(50 * NODES, seed), STREAM_WORDS * NODES
    result, passes, words = streamed(partial(stream_r_pivot, r=R), graph)
    equal = same(result, r_pivot(graph, R))
    return Claim(
        "Streaming r-Pivot: passes and words",
        f"2r + 1 = {2 * R + 1} passes, O(n): {STREAM_WORDS}n = {bound:,} words",
        f"{passes} passes, {words:,} words for {graph.edges:,} edges; {verdict(equal)}",
        equal and passes <= 2 * R + 1 and words <= bound,
    )


def locality(seed: int) -> Claim:
    """Test that the edges within 2r + 1 hops decide each node, so that as many LOCAL rounds suffice (Corollary 1.5).

    The graph is a path in rank order with a few chords, on which Pivot's own result hangs on far nodes.
    """
    chords = np.flatnonzero(np.random.default_rng(seed % 2**64).random(BAND_NODES - 2) < 0.1)
    steps, hops = np.arange(BAND_NODES - 1), 2 * R + 1
    graph = build_graph(BAND_NODES, np.append(steps + 1, chords + 2), np.append(steps, chords))
    whole, agreeing = r_pivot(graph, R), 0
    for u in range(graph.nodes):
        seen = _edges_within(graph, u, hops)
        local = r_pivot(build_graph(graph.nodes, graph.later[seen], graph.earlier[seen]), R)
        agreeing += bool(local.cluster[u] == whole.cluster[u] and local.status[u] == whole.status[u])
    return Claim(
        "r-Pivot in LOCAL: rounds",
        f"the edges within 2r + 1 = {hops} hops decide each node",
        f"they decide {agreeing} of {graph.nodes}",
        agreeing == graph.nodes,
    )


def probes() -> Claim:
    """Test that a query reads only lists within 2r hops (Corollary 1.6).

    The graph is a path in rank order, where Pivot's own recursion would read all earlier nodes.
    """
    graph, read = path(BAND_NODES), list[int]()

    def neighbors(u: int) -> list[int]:
        listed = [v for v in (u - 1, u + 1) if 0 <= v < graph.nodes]
        read[-1] += len(listed)
        return listed

    local, found = LocalPivot(neighbors, R, ranks={u: u for u in range(graph.nodes)}, algorithm="r-pivot"), []
    for u in range(graph.nodes):
        read.append(0)
        found.append(local.cluster_of(u))
    equal, bound = found == r_pivot(graph, R).cluster.tolist(), 2 * (2 * R + 1)
    return Claim(
        "Local r-Pivot: probes per query",
        f"the lists within 2r hops: 2·(2r + 1) = {bound} on a path",
        f"at most {max(read)}; {verdict(equal)}",
        equal and max(read) <= bound,
    )


def _edges_within(graph: Graph, node: int, hops: int) -> Flags:
    """Flag the edges that lie within so many hops of the node."""
    reached = np.arange(graph.nodes) == node
    for _ in range(hops):
        seen = reached[graph.later] | reached[graph.earlier]
        reached[graph.later[seen]] = reached[graph.earlier[seen]] = True
    return seen
