"""The graph as the local search sees it, in which a node may stand for a group of nodes that move together."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, kernel
from mpc.core.indexing import bucket, number
from mpc.core.threads import Span, many_spans, share_out
from mpc.objective.instance import FORBIDDEN, Instance

LARGEST_EXPONENT = 900  # sums of 2⁶⁴ numbers below 2⁹⁰⁰ stay finite


class NeighborLists(NamedTuple):
    """The edges of a ``Network``, as its first three fields. While they are filled, ``start`` holds the degrees."""

    start: Ints
    neighbor: Ints
    weight: Floats


class Network(NamedTuple):
    """An ``Instance`` with a list of neighbours for each node, so that it holds both directions of each edge.

    The neighbours of u are ``neighbor[start[u]:start[u + 1]]``. A node's *sources* are the tables that its records come
    from, and no cluster may hold a source twice.
    """

    start: Ints  # where each node's neighbours begin, as int64
    neighbor: Ints  # the neighbours of all nodes, end to end, as int32
    weight: Floats  # the weight of each entry of ``neighbor``, or empty if every weight is 1
    mass: Floats
    resolution: float
    source_start: Ints  # u's sources are ``source[source_start[u]:source_start[u + 1]]``; empty if no node has one
    source: Ints  # the sources of all nodes, end to end, as int32
    size: Ints  # the records that each node stands for, as int32; empty if clusters may have any size
    max_size: int

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return len(self.mass)

    @property
    def source_owner(self) -> Ints:
        """The node that each entry of ``source`` belongs to."""
        return np.repeat(np.arange(len(self.source_start) - 1), np.diff(self.source_start))


def network_of(instance: Instance, threads: int = 1) -> Network:
    """Build the network of an instance, leaving it to the caller to contract the pairs that must stay together.

    Huge weights are scaled down together with the resolution, so that their sums stay finite.
    """
    graph, resolution, weight = instance.graph, instance.resolution, np.empty(0)
    start, neighbor, edge = graph.both_directions(threads, with_edges=graph.weight is not None)
    if graph.weight is not None:
        largest = np.abs(graph.weight).max(initial=resolution, where=graph.weight != FORBIDDEN)
        shrink = 2.0 ** min(0, LARGEST_EXPONENT - int(np.frexp(largest)[1]))
        weight, resolution = (graph.weight * shrink).take(edge), resolution * shrink
    resolution = min(float(resolution), 2.0**LARGEST_EXPONENT)
    mass = np.ones(graph.nodes) if instance.mass is None else np.array(instance.mass, np.float64)
    owner, source = instance.sources.T
    sources = _source_lists(owner, number(source)[1], graph.nodes)
    size = np.ones(graph.nodes * bool(instance.max_size)) if instance.size is None else instance.size
    return Network(start, neighbor, weight, mass, resolution, *sources, size.astype(np.int32), instance.max_size or 0)


def singletons(nodes: int) -> Ints:
    """Return the clustering in which every node stands alone."""
    return np.arange(nodes, dtype=np.int32)


def compact(cluster: Ints) -> tuple[Ints, int]:
    """Relabel the clusters 0 .. count-1, and return the new labels and that count."""
    used = np.zeros(len(cluster), np.bool_)
    used[cluster] = True
    return (np.cumsum(used, dtype=np.int32) - 1).take(cluster), int(np.count_nonzero(used))


def intersect(one: Ints, other: Ints) -> Ints:
    """Return labels 0 .. count-1 that two nodes share exactly if both clusterings join them."""
    return number(one.astype(np.int64) << 32 | other)[1]


def group_clusters(cluster: Ints, group: Ints, count: int) -> Ints:
    """Return a cluster for each of the groups 0 .. count-1, namely that of the group's first member."""
    first = np.empty(count, np.int32)
    first[group[::-1]] = cluster[::-1]
    return number(first)[1]


def contract(network: Network, group: Ints, count: int, threads: int = 1) -> Network:
    """Return the network that has one node for each of the groups 0 .. count-1.

    Masses and parallel edges add up, and the edges within a group are dropped.
    """
    group = np.require(group, np.int32, ["C", "W"])
    room = np.append(0, np.cumsum(np.bincount(group, np.diff(network.start), count))).astype(np.int64)
    edges = _build_lists(partial(_contract, network, group, *bucket(group, count)), room, threads, weighted=True)
    sources = _source_lists(group.take(network.source_owner), network.source, count)
    mass = np.bincount(group, network.mass, count).astype(np.float64)
    size = np.bincount(group, network.size, count).astype(np.int32) if len(network.size) else network.size
    return Network(*edges, mass, network.resolution, *sources, size, network.max_size)


def inside_clusters(network: Network, cluster: Ints, threads: int = 1) -> Network:
    """Return the network with the same nodes and only the edges that lie inside clusters."""
    fill, weighted = partial(_within, network, cluster), len(network.weight) > 0
    start, neighbor, weight = _build_lists(fill, network.start, threads, weighted)
    return network._replace(start=start, neighbor=neighbor, weight=weight)


def _source_lists(owner: Ints, source: Ints, nodes: int) -> tuple[Ints, Ints]:
    """Return the fields ``source_start`` and ``source`` of a network, given the node that owns each source."""
    if not len(owner):
        return np.empty(0, np.int64), np.empty(0, np.int32)
    order, start = bucket(owner, nodes)
    return start, source.take(order)


def _build_lists(
    fill: Callable[[NeighborLists, Span], None], room: Ints, threads: int, weighted: bool
) -> NeighborLists:
    """Build lists of neighbours on several threads, and close the gaps between the threads' parts.

    ``room[u]`` is where node u's list would begin if all lists were as long as they can be. ``fill`` writes the degrees
    and entries of a span of nodes, from the room of its first node on. The arrays are made here and not in the kernels,
    so that they get huge pages.
    """
    degree, spans = np.zeros(len(room), np.int64), many_spans(room, threads)
    neighbor, weight = np.empty(room[-1], np.int32), np.empty(room[-1] * weighted)

    def part(span: Span) -> None:
        fill(NeighborLists(degree[1:], neighbor[room[span[0]] :], weight[room[span[0]] :]), span)

    share_out([part] * threads, spans)
    start = np.cumsum(degree)
    for (first, end), entries in product(spans[1:], (neighbor, weight)):
        entries[start[first] : start[end]] = entries[room[first] :][: start[end] - start[first]]
    return NeighborLists(start, neighbor[: start[-1]], weight[: start[-1]])


@kernel
def _contract(network: Network, group: Ints, member: Ints, first: Ints, out: NeighborLists, span: Span) -> None:
    """Write to ``out`` the neighbouring groups of each group in ``span``, with the summed weight to each.

    ``group`` has each node's group, and the nodes of group g are ``member[first[g]:first[g + 1]]``. ``place`` remembers
    where in ``out`` each neighbouring group was last written.
    """
    (degree, neighbor, weight), place = out, np.full(len(first) - 1, -1, np.int64)
    filled = 0
    for own in range(span[0], span[1]):
        begin = filled
        for i in range(first[own], first[own + 1]):
            low, high = network.start[member[i]], network.start[member[i] + 1]
            shift = filled - low
            for e in range(low, high):  # a loop of its own, so that the cache misses overlap
                neighbor[e + shift] = group[network.neighbor[e]]
            for e in range(low, high):
                other = neighbor[e + shift]
                if other == own:
                    continue
                if place[other] < begin:
                    place[other], neighbor[filled], weight[filled] = filled, other, 0.0
                    filled += 1
                weight[place[other]] += network.weight[e] if len(network.weight) else 1.0
        degree[own] = filled - begin


@kernel
def _within(network: Network, cluster: Ints, out: NeighborLists, span: Span) -> None:
    """Write to ``out``, for each node in ``span``, the neighbours that share its ``cluster``."""
    degree, neighbor, weight = out
    filled = 0
    for u in range(span[0], span[1]):
        begin = filled
        for e in range(network.start[u], network.start[u + 1]):
            neighbor[filled] = network.neighbor[e]
            if len(weight):
                weight[filled] = network.weight[e]
            filled += cluster[neighbor[filled]] == cluster[u]
        degree[u] = filled - begin
