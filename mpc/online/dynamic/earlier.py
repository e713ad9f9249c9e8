"""This module keeps, under insertions and deletions, each node's neighbours that come before it in the order."""

from array import array
from bisect import bisect_left
from collections.abc import Iterator
from heapq import heapify, heappop, heappush

from mpc.online.nodes import OrderKey

MIN_FRONT = 32


class Overflow:
    """The earlier neighbours of a high-degree node that do not fit its sorted front.

    They are kept in a set and in a heap, which is built again once most of its entries are deleted nodes. A random rank
    rises O(1) levels in a heap. Taking the first node costs O(log d), but only a deletion from the front asks for it,
    and one of d edges is there with probability O(k/d).
    """

    def __init__(self, nodes: list[int], keys: list[OrderKey]) -> None:
        self.nodes, self._keys = set(nodes), keys
        self._heap_again()

    def add(self, node: int) -> int:
        """Add an absent node. Returns the heap entries that were written."""
        self.nodes.add(node)
        heappush(self._heap, entry := (self._keys[node], node))
        at, written = len(self._heap) - 1, 1
        while self._heap[at] is not entry:
            at, written = (at - 1) // 2, written + 1
        return written

    def remove(self, node: int) -> int:
        """Remove a present node. Returns the entries that were written."""
        self.nodes.remove(node)
        if len(self._heap) <= 4 * len(self.nodes):
            return 1
        self._heap_again()
        return 1 + len(self._heap)

    def take_first(self) -> tuple[int, int]:
        """Remove the first node. Returns it, and the heap levels that were passed."""
        levels = 0
        while True:
            levels += len(self._heap).bit_length()
            node = heappop(self._heap)[1]
            if node in self.nodes:
                self.nodes.remove(node)
                return node, levels

    def _heap_again(self) -> None:
        self._heap = [(self._keys[node], node) for node in self.nodes]
        heapify(self._heap)


class EarlierNeighbors:
    """The earlier neighbours of every node.

    The first few of them, which are all that Pruned Pivot looks at, are in ``front[u]`` in rank order. The others are
    in an ``Overflow``, which exists only while the front is full. ``work`` counts the searches of a front and the heap
    entries that were touched.
    """

    def __init__(self, keys: list[OrderKey], width: int) -> None:
        self.front: list[array[int]] = []
        self.edges = self.work = 0
        self._keys, self._room = keys, max(width, MIN_FRONT)
        self._overflow: dict[int, Overflow] = {}

    def add_node(self, earlier: list[int]) -> None:
        """Add the next node, with its earlier neighbours in rank order."""
        if len(earlier) > self._room:
            self._overflow[len(self.front)] = Overflow(earlier[self._room :], self._keys)
        self.front.append(array("i", earlier[: self._room]))
        self.edges += len(earlier)

    def of(self, u: int) -> Iterator[int]:
        """Yield all earlier neighbours of u."""
        yield from self.front[u]
        if u in self._overflow:
            yield from self._overflow[u].nodes

    def insert(self, u: int, v: int) -> int | None:
        """Give u the earlier neighbour v. Returns its place in the front, or None if the front is as it was."""
        front, at = self.front[u], self._place(u, v)
        if at < len(front) and front[at] == v:
            return None
        if at == self._room and u in self._overflow and v in self._overflow[u].nodes:
            return None
        self.edges += 1
        front.insert(at, v)
        if len(front) > self._room:
            if u not in self._overflow:
                self._overflow[u] = Overflow([], self._keys)
            self.work += self._overflow[u].add(front.pop())
        return at if at < self._room else None

    def delete(self, u: int, v: int) -> int | None:
        """Take the earlier neighbour v from u. Returns the place that it had in the front, or None."""
        front, at, overflow = self.front[u], self._place(u, v), self._overflow.get(u)
        in_front = at < len(front) and front[at] == v
        if in_front:
            del front[at]
            if overflow:
                first, levels = overflow.take_first()
                front.append(first)
                self.work += levels
        elif overflow and v in overflow.nodes:
            self.work += overflow.remove(v)
        else:
            return None
        self.edges -= 1
        if overflow and not overflow.nodes:
            del self._overflow[u]
        return at if in_front else None

    def _place(self, u: int, v: int) -> int:
        self.work += 1
        return bisect_left(self.front[u], self._keys[v], key=self._keys.__getitem__)
