"""This module lays a ``UnitGraph`` out in arrays, and finds its admissible pairs in compiled code.

The units are numbered from 0 in the order of ``UnitGraph.size``. After them come the members of atoms that have a
single neighbour. An atom has at least 13 members, so a unit of size 1 is a single node.
"""

from array import array
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Ints, kernel
from mpc.core.hashing import mix
from mpc.online.robust.preclustering import Labels, UnitGraph, is_atom
from mpc.online.robust.violations import Steps, paid_for

SIMILAR = 4  # 1/ε, for degrees and for the share of common neighbours
TOUCHING = 3  # a node may join an atom if it is adjacent to a third of it
SAMPLES = 16  # so many of a node's neighbours are sampled to find its admissible pairs
SLICE = 1024  # the most entries of an array that one call of NumPy computes


class PackedUnits(NamedTuple):
    """The graph of the units. Link i joins ``owner[i]`` to ``other[i]``, and stands for ``edges[i]`` edges."""

    size: Ints
    least_degree: Ints  # of a node, or among an atom's members
    most_degree: Ints
    link_start: Ints  # where each unit's links begin
    owner: Ints
    other: Ints
    edges: Ints
    around_start: Ints  # where each node's part of ``around`` begins
    around: Ints  # as in ``UnitGraph``, in no fixed order


def pack(pre: UnitGraph) -> Steps[PackedUnits]:
    """Copy the graph of the units into arrays."""
    number: dict[int, int] = {}
    for vertices in (pre.size, pre.around):
        for a in vertices:
            number.setdefault(a, len(number))
            yield
    size, least, most, link_start, owner, other, edges, around_start, around = fields = [
        array("q") for _ in PackedUnits._fields
    ]
    link_start.append(0)
    around_start.append(0)
    for a, at in number.items():
        links, near = pre.links.get(a, {}), pre.around.get(a, [])
        low, high = pre.span[a] if is_atom(a) else (pre.degree[a], pre.degree[a])
        least.append(low)
        most.append(high)
        around.fromlist([number[v] for v in near])
        around_start.append(len(around))
        if a in pre.size:
            size.append(pre.size[a])
            owner.extend(repeat(at, len(links)))
            other.fromlist([number[b] for b in links])
            edges.extend(links.values())
            link_start.append(len(other))
        yield from paid_for(len(links) + len(near))
    return PackedUnits(*(np.frombuffer(field, np.int64) for field in fields))


def pack_labels(pre: UnitGraph, labels: Labels) -> Steps[Ints]:
    """List each unit's cluster, with the clusters numbered from 0."""
    numbers, packed = dict[int, int](), array("q")
    for a in pre.size:
        packed.append(numbers.setdefault(labels[a], len(numbers)))
        yield
    return np.frombuffer(packed, np.int64)


def unpack_labels(pre: UnitGraph, packed: Ints) -> Steps[Labels]:
    """Turn an array of the units' clusters into a dictionary."""
    labels: Labels = {}
    for a, label in zip(pre.size, packed.data, strict=True):
        labels[a] = label
        yield
    return labels


def slices(length: int) -> Iterator[slice]:
    """Cut an array into parts of bounded length, so that a search can pause between them."""
    return (slice(first, min(length, first + SLICE)) for first in range(0, length, SLICE))


@kernel
def random_below(bound: int, coins: Ints) -> int:
    """Draw an integer from 0 to ``bound`` − 1, and advance the counter ``coins[0]``."""
    coins[0] += 1
    return int(np.int64(mix(np.uint64(coins[0])) >> np.uint64(1)) % bound)


@kernel
def admissible_to_atom(graph: PackedUnits, atom: int, found: Ints) -> tuple[int, int]:
    """Find the single nodes that are adjacent to a third of the atom and have a degree like its members'.

    They are written to the start of ``found``. Return their number, and the work done.
    """
    count = 0
    for link in range(graph.link_start[atom], graph.link_start[atom + 1]):
        v = graph.other[link]
        degree = graph.most_degree[v]
        alike = _similar(degree, graph.least_degree[atom]) and _similar(degree, graph.most_degree[atom])
        if alike and TOUCHING * graph.edges[link] >= graph.size[atom]:
            found[count] = v
            count += 1
    return count, graph.link_start[atom + 1] - graph.link_start[atom]


@kernel
def admissible_to_node(
    graph: PackedUnits, u: int, found: Ints, common: Ints, samples: int, coins: Ints
) -> tuple[int, int]:
    """Find the single nodes that share enough neighbours with u (Definition 34, Algorithms 5 and 6) in O(d(u)) steps.

    It judges from a sample of u's neighbours, so it is exact if there are at most ``samples``. ``common`` is scratch,
    all zero before and after. The results are those of ``admissible_to_atom``.
    """
    degree, start, around = graph.most_degree, graph.around_start, graph.around
    sampled, seen, work = min(samples, degree[u]), 0, 0
    for at in range(start[u], start[u] + sampled):
        drawn = at + random_below(start[u + 1] - at, coins)
        w = around[drawn]
        around[drawn], around[at] = around[at], w
        if _similar(degree[u], degree[w]):
            work += start[w + 1] - start[w]
            for near in range(start[w], start[w + 1]):
                v = around[near]
                if v < len(graph.size) and v != u and _similar(degree[v], degree[w]):
                    if common[v] == 0:
                        found[seen] = v
                        seen += 1
                    common[v] += 1
    count = 0
    for at in range(seen):
        v = found[at]
        if SIMILAR * common[v] * degree[u] >= sampled * min(degree[u], degree[v]) and _similar(degree[u], degree[v]):
            found[count] = v
            count += 1
        common[v] = 0
    return count, sampled + work


@kernel
def _similar(first: int, second: int) -> bool:
    """Tell whether two degrees are within a factor of ``SIMILAR`` of each other."""
    return first <= SIMILAR * second and second <= SIMILAR * first
