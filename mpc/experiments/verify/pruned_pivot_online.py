"""This module tests Pruned Pivot's dynamic, local and streaming forms (Dalirrooyfard, Makarychev and Mitrović)."""

from functools import partial
from random import Random

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy
from mpc.core.graph import Graph
from mpc.experiments.generators import edges_of, planted
from mpc.experiments.verify.claims import Claim
from mpc.experiments.verify.graphs import NODES, path, random_graph, same, streamed, verdict
from mpc.online.dynamic.dynamic_pivot import DynamicPivot
from mpc.online.lca.local_pivot import LocalPivot
from mpc.online.live import contents
from mpc.online.streaming.pruned_stream import stream_pruned_pivot
from mpc.pivots.pruned.sequential import DEFAULT_K, pruned_pivot

K = DEFAULT_K
STREAM_WORDS = 4  # for each of n·k: H, and the scratch of sorting it


def claims(seed: int) -> list[Claim]:
    """Measure one claim for each of the three forms."""
    return [work(seed), probes(seed), one_pass(seed)]


def work(seed: int, nodes: int = 5000) -> Claim:
    """Test that an update takes O(k) steps, on two sizes of graph and at a hub (Theorem 1.1)."""
    tables = [edges_of(planted(size), seed).table() for size in (nodes, 10 * nodes)]
    small, large = (work_per_update(table, table.slice(0, 4 * nodes), seed) for table in tables)
    hub = work_at_hub(4 * nodes, seed)
    return Claim(
        "Dynamic Pruned Pivot: work per update",
        f"O(k): at most 2k = {2 * K} steps, and under 1.5 times more at 10 times the nodes",
        f"{small:.1f} at {nodes:,} nodes, {large:.1f} at {10 * nodes:,}, {hub:.1f} at a hub of degree {4 * nodes:,}",
        max(small, large, hub) <= 2 * K and large < 1.5 * small,
    )


def work_per_update(edges: pa.Table, updated: pa.Table, seed: int) -> float:
    """Delete the ``updated`` edges and insert them again, and return the mean steps of an update."""
    live = DynamicPivot.from_edges(edges, K, seed)
    state = contents(live)[1]
    before, pairs = state.work, list(zip(*updated.to_pydict().values(), strict=True))
    for update in (live.delete, live.insert):
        for u, v in pairs:
            update(u, v)
    return (state.work - before) / (2 * len(pairs))


def work_at_hub(degree: int, seed: int) -> float:
    """Return the mean steps of updating the edges of a star. Under one seed its hub has one rank at every degree."""
    spokes = pa.table([from_numpy(np.zeros(degree, np.int64)), from_numpy(np.arange(1, degree + 1))], ["src", "dst"])
    return work_per_update(spokes, spokes, seed)


def probes(seed: int) -> Claim:
    """Test that a query reads at most Δ·k ids (Theorem 1.3).

    One graph is a path in rank order, where a recursion without a budget would read everything.
    """
    graphs = [random_graph(10 * NODES, seed), path(20 * K)]
    most, equal = zip(*(_most_probes(graph, seed) for graph in graphs), strict=True)
    bounds = [K * int(np.diff(graph.adjacency.start).max()) for graph in graphs]
    return Claim(
        "Local Pruned Pivot: probes per query",
        f"Δ·k = {bounds[0]:,} on a random graph, {bounds[1]} on a path",
        f"at most {most[0]:,} and {most[1]:,}; {verdict(all(equal))}",
        all(equal) and all(np.less_equal(most, bounds)),
    )


def _most_probes(graph: Graph, seed: int) -> tuple[int, bool]:
    """Return the most ids that a query read, counted outside ``LocalPivot``, and whether all answers were right."""
    (start, neighbor, _), read = graph.adjacency, list[int]()

    def neighbors(u: int) -> list[int]:
        read[-1] += int(start[u + 1] - start[u])
        return neighbor[start[u] : start[u + 1]].tolist()

    local = LocalPivot(neighbors, K, ranks={u: u for u in range(graph.nodes)})
    expected, equal = pruned_pivot(graph, K).cluster, True
    for u in Random(seed).sample(range(graph.nodes), min(500, graph.nodes)):
        read.append(0)
        equal &= bool(local.cluster_of(u) == expected[u])
    return max(read), equal


def one_pass(seed: int) -> Claim:
    """Test that a stream takes one pass and O(n·k) words, on a graph whose edges alone would exceed that."""
    graph, bound = random_graph(200 * NODES, seed), STREAM_WORDS * NODES * K
    result, passes, words = streamed(partial(stream_pruned_pivot, k=K), graph)
    equal = same(result, pruned_pivot(graph, K))
    return Claim(
        "Streaming Pruned Pivot: passes and words",
        f"1 pass, O(n·k): {STREAM_WORDS}·n·k = {bound:,} words",
        f"{passes} pass, {words:,} words for {graph.edges:,} edges; {verdict(equal)}",
        equal and passes == 1 and words <= bound,
    )
