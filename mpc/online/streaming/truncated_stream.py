"""This module streams Truncated-Pivot in one pass and O(n·log² n/ε) words, in an order that is fixed beforehand.

It is Algorithm 2 of Cambus, Kuhn, Lindy, Pai and Uitto, and for insertions the simple form with which their section 2.2
opens. ``degree_classes`` has their Algorithm 3.

The paper calls a node *interesting* if it comes early in the order for its degree; only such nodes can be pivots. So
the result needs all degrees, but only the edges of the interesting nodes. A node's *capacity* is a degree at which,
given its rank, it is uninteresting with high probability. A node is *light* until its degree passes a limit, and
*heavy* from then on. An edge is stored while it has a light end.

Without deletions the limit is the capacity, and edges between heavy nodes are forgotten. With deletions they go into
sketches of that capacity, and the limit is the size of the sketch, so that no sketch is larger than its node's list of
edges was.
"""

import math

import numpy as np

from mpc.core.clustering import Clustering, label
from mpc.core.compiled import Flags, Floats, Ints
from mpc.core.errors import InputError
from mpc.core.graph import build_graph
from mpc.core.keyed import run_starts
from mpc.online.streaming.sketches import CELL_WORDS, Sketches, cells_for
from mpc.online.streaming.stream import Chunk, Stream, directed, grown
from mpc.pivots.pivot import pivot
from mpc.pivots.truncated_pivot import EPSILON_SCALE, thresholds

SLACK, SPARE_PLACES = 2, 8  # share·n only estimates a position, but seldom exceeds 2·position + 8
MOST_NODES = 2**31 - 1


class EdgeStore:
    """What is remembered of a stream: the degrees, the edges that have a light end, and any sketches.

    ``edges`` is sorted, and holds each edge as the word smaller·2³² + larger.
    """

    def __init__(self, sketches: Sketches | None) -> None:
        self.degree, self.heavy = np.empty(0, np.int64), np.empty(0, np.bool_)
        self.edges, self.sketches = np.empty(0, np.int64), sketches
        self._unchecked = self._idle = 0  # rows between heavy nodes, and rows that were seen to change nothing

    def apply(self, chunk: Chunk) -> None:
        """Apply a chunk's rows. A row between heavy nodes cannot be checked, and is trusted to change the graph."""
        self.degree, self.heavy = grown(self.degree, len(chunk.place)), grown(self.heavy, len(chunk.place))
        pairs = np.minimum(chunk.u, chunk.v).astype(np.int64) << 32 | np.maximum(chunk.u, chunk.v)
        both_heavy = self.heavy[chunk.u] & self.heavy[chunk.v]
        self._unchecked += int(both_heavy.sum())
        self._count(pairs[both_heavy], chunk.present[both_heavy])
        self._to_sketches(pairs[both_heavy], chunk.present[both_heavy])
        order = np.argsort(pairs, kind="stable")
        self._store(pairs[order], chunk.present[order], both_heavy[order])
        if self._idle and self._unchecked:
            raise InputError(
                "The stream inserts an edge that is present, or deletes one that is absent, so the degrees of the "
                "nodes whose edges truncated-pivot does not store cannot be counted. List each edge once, in one "
                "direction, or use --algorithm pruned-pivot."
            )

    def drop_heavy_edges(self, capacity: Floats) -> None:
        """Mark the nodes past their limit as heavy, and move the edges between heavy nodes out of the list."""
        limit = capacity if self.sketches is None else CELL_WORDS * cells_for(capacity)
        turned = np.flatnonzero(~self.heavy & (self.degree > limit))
        if len(turned):
            self.heavy[turned] = True
            if self.sketches is not None:
                self.sketches.open(turned, capacity[turned])
            gone = self.heavy[_ends(self.edges)].all(axis=0)
            self._to_sketches(self.edges[gone], np.ones(gone.sum(), np.bool_))
            self.edges = self.edges[~gone]

    def edges_of(self, interesting: Flags) -> Ints:
        """Return two rows of ends that include every edge of these nodes, or raise ``InputError`` if some are lost."""
        ends = [_ends(self.edges)]
        for node in np.flatnonzero(interesting & self.heavy).tolist():
            others = None if self.sketches is None else self.sketches.recover(node)
            if others is None:
                raise InputError(self._lost(int(self.degree[node])))
            ends.append(np.stack([np.full(len(others), node), others]))
        return np.concatenate(ends, axis=1)

    def _lost(self, degree: int) -> str:
        """Word the error for an interesting node whose edges cannot be recovered."""
        if self.sketches is None:
            cause = f"The edges of a node of degree {degree:,} were dropped, but it is interesting after all."
        else:
            cause = (
                f"The sketch of a node of degree {degree:,} failed to decode. "
                "Check that the stream inserts only absent edges and deletes only present ones."
            )
        return f"{cause} By chance this is rare: run again with another --seed, or with a larger --nodes."

    def _store(self, pairs: Ints, present: Flags, both_heavy: Flags) -> None:
        """Update the stored edges from rows sorted by pair.

        A pair with a light end is present if its last row inserts it.
        """
        start = run_starts(pairs)
        self._idle += int(((pairs[1:] == pairs[:-1]) & (present[1:] == present[:-1])).sum())
        first, last = (rows[~both_heavy[rows]] for rows in (start[:-1], start[1:] - 1))
        pairs, now = pairs[first], present[last]
        at = np.searchsorted(self.edges, pairs)
        before = np.searchsorted(self.edges, pairs, side="right") > at
        self._idle += int((before == present[first]).sum())
        self._count(pairs[before != now], now[before != now])
        kept, new = np.delete(self.edges, at[before & ~now]), pairs[now & ~before]
        self.edges = np.insert(kept, np.searchsorted(kept, new), new)

    def _count(self, pairs: Ints, present: Flags) -> None:
        """Raise or lower the degrees of both ends of each pair."""
        for end in _ends(pairs):
            np.add.at(self.degree, end, np.where(present, 1, -1))

    def _to_sketches(self, pairs: Ints, present: Flags) -> None:
        """Record these rows in the sketches of both their ends, if there are sketches."""
        if self.sketches is not None:
            u, v = _ends(pairs)
            self.sketches.update(u, v, present)
            self.sketches.update(v, u, present)


def capacities(share: Floats, epsilon: float, constant: float, most_nodes: int) -> Floats:
    """Return each node's capacity, which is the paper's σ = (c/ε)·n·ln n ÷ position, but at most n.

    It has some slack, because neither n nor the position is known until the stream ends.
    """
    scale = SLACK * constant * EPSILON_SCALE / epsilon * math.log(max(2, most_nodes))
    return scale / np.maximum(share - SPARE_PLACES / max(1, len(share)), scale / max(1, most_nodes))


def stream_truncated_pivot(
    stream: Stream, epsilon: float, constant: float, most_nodes: int = MOST_NODES, sketches: Sketches | None = None
) -> Clustering:
    """Cluster a stream in one pass, with the result of the static Truncated-Pivot.

    In the rare case that needed edges were dropped, it raises ``InputError``. A stream with deletions needs
    ``sketches``, and a lower ``most_nodes`` saves memory.
    """
    store = EdgeStore(sketches)
    for chunk in stream:
        place = chunk.place
        check_nodes(len(place), most_nodes)
        store.apply(chunk)
        _meter(stream, store)
        store.drop_heavy_edges(capacities(chunk.share, epsilon, constant, most_nodes))
        _meter(stream, store)
    return clusters_from(store, place, epsilon, constant)


def check_nodes(nodes: int, most_nodes: int) -> None:
    """Refuse more nodes than the limits on degrees were set for."""
    if nodes > most_nodes:
        raise InputError(f"The stream has more than the {most_nodes:,} nodes that --nodes allows. Raise it.")


def clusters_from(store: EdgeStore, place: Ints, epsilon: float, constant: float) -> Clustering:
    """Run Algorithm 1 on what was stored. The result numbers the nodes by their ``place`` in the order."""
    if (store.degree < 0).any():
        raise InputError("The stream deletes more edges of a node than it inserts. Delete only edges that are present.")
    threshold = thresholds(store.degree, epsilon, constant)
    interesting = place + 1 < threshold
    later, earlier = directed(place, *store.edges_of(interesting))
    # On these edges plain Pivot gives lines 4 to 7 of Algorithm 1, since no node can join an uninteresting one.
    usable = interesting[earlier] & (place[earlier] + 1 < threshold[later])
    cluster = pivot(build_graph(len(place), place[later[usable]], place[earlier[usable]])).cluster
    node = np.arange(len(place))
    return label(node, cluster, (cluster == node) & ~interesting[np.argsort(place)])


def _meter(stream: Stream, store: EdgeStore) -> None:
    """Report the store's size to the stream."""
    sketched = () if store.sketches is None else (store.sketches.cells, store.sketches.start, store.sketches.size)
    stream.holds(store.degree, store.heavy, store.edges, *sketched)


def _ends(pairs: Ints) -> Ints:
    """Unpack words of two nodes into two rows."""
    return np.stack([pairs >> 32, pairs & 0xFFFFFFFF])
