"""This module tests Truncated-Pivot's memory in a stream and its rate of failure (Cambus and others)."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from mpc.core.arrow import from_numpy
from mpc.core.compiled import Ints
from mpc.core.graph import Graph, build_graph, cost
from mpc.core.keyed import spans
from mpc.core.ranks import ranks
from mpc.experiments.verify.claims import Claim
from mpc.experiments.verify.graphs import NODES, random_graph, same, stream_of, verdict
from mpc.online.streaming.degree_classes import BITS, LazyRanks, first_class_end, stream_degree_classes
from mpc.online.streaming.sketches import CELL_WORDS, Sketches, cells_for
from mpc.online.streaming.stream import Chunk, Stream
from mpc.online.streaming.truncated_stream import capacities, stream_truncated_pivot
from mpc.pivots.trials import TrialOrders, cheapest
from mpc.pivots.truncated_pivot import truncated_pivot

TRUNCATION = (0.5, 0.02)  # epsilon, and a constant so small that a graph of this size is truncated
TARGETS, SINKS, SMALL_CLASSES = 6000, 2000, (0.5, 0.018)  # θ₀ = 16, so that the degrees pass through eight classes
TRIALS, RUNS, STAR = (1, 2, 4), 300, 4


def claims(seed: int) -> list[Claim]:
    """Measure one claim for each kind of stream, and one for repeated trials."""
    return [one_pass(seed, deletions=False), one_pass(seed, deletions=True), adversary(seed), failure_rate(seed)]


def one_pass(seed: int, deletions: bool) -> Claim:
    """Test that a dense graph streams in one pass and O(n·log² n) words.

    With ``deletions``, all but one edge in 50 are deleted again, so that the sketches have to be decoded.
    """
    graph, rng = random_graph(1000 * NODES, seed), np.random.default_rng(seed % 2**64)
    kept, order = rng.random(graph.edges) < (0.02 if deletions else 1), rng.permutation(graph.edges)
    then = stream_of(NODES, graph.later[~kept], graph.earlier[~kept], present=False) if deletions else None
    stream = stream_of(NODES, graph.later[order], graph.earlier[order], then=then)
    result = stream_truncated_pivot(stream, *TRUNCATION, NODES, Sketches(seed) if deletions else None)
    equal = same(result, truncated_pivot(Graph(NODES, graph.later[kept], graph.earlier[kept]), *TRUNCATION))
    capacity = capacities(np.arange(1, NODES + 1) / NODES, *TRUNCATION, NODES)
    bound = int((CELL_WORDS * cells_for(capacity) if deletions else capacity).sum()) + 10 * NODES
    return Claim(
        f"Streaming Truncated-Pivot, {'deletions' if deletions else 'insertions'}: passes and words",
        f"1 pass, O(n·log² n): the nodes' limits + 10n = {bound:,} words",
        f"{stream.passes} pass, {stream.peak_words:,} words for {graph.edges:,} edges; {verdict(equal)}",
        equal and stream.passes == 1 and stream.peak_words <= bound,
    )


def adversary(seed: int) -> Claim:
    """Test the memory of degree classes against an adaptive stream (Lemma 7).

    The stream sees each bit of rank that has been drawn, and gives each target node as many edges as it will still
    store.
    """
    nodes, drawn = TARGETS + SINKS, LazyRanks(seed)
    first, place = first_class_end(*SMALL_CLASSES, nodes), np.arange(nodes, dtype=np.int32)

    def read() -> Iterator[Chunk]:
        yield from stream_of(nodes, place[:0], place[:0])
        degree, class_end = np.zeros(TARGETS, np.int64), first
        while class_end <= SINKS:
            keeps = drawn.bits[:TARGETS] >> (BITS - (class_end // first).bit_length() + 1) == 0
            more = np.where(keeps, class_end - degree, 0)
            u = np.repeat(place[:TARGETS], more)
            yield from stream_of(nodes, u, (TARGETS + (u + spans(degree, more)) % SINKS).astype(np.int32))
            degree, class_end = degree + more, 2 * class_end

    stream = Stream(read)
    stream_degree_classes(stream, *SMALL_CLASSES, nodes, drawn)
    bound = 3 * nodes * first // 2 + 10 * nodes
    return Claim(
        "Truncated-Pivot with degree classes: words against an adaptive stream",
        f"O(n·log n): 1.5·n·θ₀ + 10n = {bound:,} words",
        f"{stream.passes} pass, {stream.peak_words:,} words",
        stream.passes == 1 and stream.peak_words <= bound,
    )


def failure_rate(seed: int) -> Claim:
    """Test that failures fall exponentially with the number of trials (Theorem 5).

    On a star, a trial costs more than the optimum exactly when the hub goes first.
    """
    failures = np.zeros(len(TRIALS))
    for run in range(seed, seed + RUNS):
        keys = ranks(from_numpy(np.arange(STAR)), run)
        place = np.argsort(np.argsort(keys))
        star = build_graph(STAR, np.full(STAR - 1, place[0]), place[1:])
        failures += [_least_cost(star, np.sort(keys), TrialOrders(count, run)) > STAR - 2 for count in TRIALS]
    bounds = [_seldom_exceeded(RUNS, STAR**-count) for count in TRIALS]
    return Claim(
        f"Failures against trials (N = {', '.join(map(str, TRIALS))})",
        f"a rate of {STAR}^−N: at most {', '.join(map(str, bounds))} of {RUNS} runs",
        ", ".join(f"{count:.0f}" for count in failures),
        bool((failures <= bounds).all()),
    )


def _least_cost(graph: Graph, keys: Ints, orders: TrialOrders) -> int:
    """Return the cost of the clustering that the trials of Truncated-Pivot keep."""
    algorithm = partial(truncated_pivot, epsilon=0.5, constant=1.0)
    return cost(graph, cheapest(algorithm, lambda seed: graph, graph, keys, orders)[0].cluster)


def _seldom_exceeded(runs: int, chance: float) -> int:
    """Return the least count that a binomial variable exceeds with a chance below 0.01%."""
    each = [math.comb(runs, count) * chance**count * (1 - chance) ** (runs - count) for count in range(runs + 1)]
    return int(np.searchsorted(np.cumsum(each), 1 - 1e-4))
