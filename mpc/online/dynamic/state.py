"""Fully dynamic Pruned Pivot: section 6 and appendix E of Dalirrooyfard, Makarychev and Mitrović.

The paper keeps every node's whole set of queries, and repeats its recursion. Here a node keeps its result and the
neighbours that it looked at itself, and a change passes from a node to those that looked at it, in rank order.
It reaches only nodes whose recursion under Pivot queries the edge, before or after the update: O(1) in expectation.
"""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import chain, pairwise

import numpy as np

from mpc.core.clustering import Clustering, label
from mpc.core.compiled import Ints
from mpc.core.graph import build_graph
from mpc.core.indexing import inverse
from mpc.online.dynamic.earlier import EarlierNeighbors
from mpc.online.nodes import OrderKey
from mpc.pivots.pruned.sequential import neighbors_needed


class PrunedState:
    """Pruned Pivot's result on the nodes 0 .. n-1, kept up to date under updates.

    ``keys`` gives the order of the nodes. Each node's recursive calls are counted up to k, and a node that reaches k is
    unlucky.
    """

    def __init__(self, k: int) -> None:
        self.k = k
        self.keys: list[OrderKey] = []
        self.earlier = EarlierNeighbors(self.keys, neighbors_needed(k))
        self._cluster: list[int] = []
        self._calls: list[int] = []
        self._looked_at: list[tuple[int, ...]] = []
        self._watchers: defaultdict[int, set[int]] = defaultdict(set)  # the inverse of _looked_at
        self._visits = 0

    @property
    def work(self) -> int:
        """The steps so far: those in the lists of neighbours, and one for each node decided, looked at or notified."""
        return self.earlier.work + self._visits

    @classmethod
    def of_graph(cls, k: int, keys: list[OrderKey], u: Ints, v: Ints) -> "PrunedState":
        """Build the state of a whole graph, whose nodes have these ``keys`` and whose edges join ``u`` and ``v``."""
        state = cls(k)
        state.keys.extend(keys)
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int32)
        place = inverse(order)
        graph = build_graph(len(keys), place[u], place[v])
        earlier, spans = order[graph.earlier], list(pairwise(graph.start.tolist()))
        for at in place.tolist():
            state._add(earlier[slice(*spans[at])].tolist())
        for node in order.tolist():
            state._decide(node)
        return state

    def add_node(self, key: OrderKey) -> None:
        """Add the next node, with no edges."""
        self.keys.append(key)
        self._add([])

    def update(self, u: int, v: int, present: bool) -> list[int]:
        """Insert or delete the edge between two different nodes. Returns the nodes whose cluster changed."""
        if self.keys[u] < self.keys[v]:
            u, v = v, u
        at = self.earlier.insert(u, v) if present else self.earlier.delete(u, v)
        if at is None or (at >= len(self._looked_at[u]) and not self._is_pivot(u)):
            return []
        return self._propagate(u)

    def cluster_of(self, u: int) -> int:
        """Return the node that names u's cluster."""
        return self._cluster[u]

    def clustering(self) -> Clustering:
        """Return every node's cluster and status."""
        return label(np.arange(len(self.keys)), np.array(self._cluster, np.int64), np.array(self._calls) >= self.k)

    def edges(self) -> Ints:
        """List every edge once, as int32 rows (later, earlier)."""
        ends = chain.from_iterable((u, v) for u in range(len(self.keys)) for v in self.earlier.of(u))
        return np.fromiter(ends, np.int32, 2 * self.earlier.edges).reshape(-1, 2)

    def _add(self, earlier: list[int]) -> None:
        self.earlier.add_node(earlier)
        self._cluster.append(len(self._cluster))
        self._calls.append(0)
        self._looked_at.append(())

    def _is_pivot(self, u: int) -> bool:
        return self._cluster[u] == u and self._calls[u] < self.k

    def _propagate(self, first: int) -> list[int]:
        """Decide ``first`` again, and in rank order each node that looked at one whose result changed.

        Return the nodes whose cluster changed.
        """
        changed, woken, waiting = [], {first}, [(self.keys[first], first)]
        while waiting:
            u = heappop(waiting)[1]
            cluster, calls = self._cluster[u], self._calls[u]
            self._decide(u)
            if self._cluster[u] != cluster:
                changed.append(u)
            if self._calls[u] == calls and (self._cluster[u] == u) == (cluster == u):
                continue
            for watcher in self._watchers.get(u, ()):
                self._visits += 1
                if watcher not in woken:
                    woken.add(watcher)
                    heappush(waiting, (self.keys[watcher], watcher))
        return changed

    def _decide(self, u: int) -> None:
        """Find one node's cluster and calls from the results of its earlier neighbours, as Algorithm 2 does."""
        cluster, calls, looked_at = u, 0, []
        for v in self.earlier.front[u]:
            looked_at.append(v)
            calls += 1 + self._calls[v]
            if calls >= self.k:
                calls = self.k
                break
            if self._cluster[v] == v:
                cluster = v
                break
        self._cluster[u], self._calls[u] = cluster, calls
        self._visits += 1 + len(looked_at)
        if (now := tuple(looked_at)) != self._looked_at[u]:
            self._watch(u, now)

    def _watch(self, u: int, looked_at: tuple[int, ...]) -> None:
        """Record which neighbours u looked at, so that u is decided again when one of them changes."""
        before, same = self._looked_at[u], 0
        for old, new in zip(before, looked_at, strict=False):
            if old != new:
                break
            same += 1
        for v in before[same:]:
            watchers = self._watchers[v]
            watchers.remove(u)
            if not watchers:
                del self._watchers[v]
        for v in looked_at[same:]:
            self._watchers[v].add(u)
        self._looked_at[u] = looked_at
