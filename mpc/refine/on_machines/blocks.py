"""Gather and search blocks. A *block* is a union of whole clusters, on one machine with the edges inside it.

Re-clustering a block changes the value only through the pairs inside it, so no two machines conflict.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.clustering import first_members
from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.graph import build_graph
from mpc.core.keyed import as_floats, columns, find, flat, value_or
from mpc.core.tables import ENDS, KEY, VALUE
from mpc.objective.instance import Instance
from mpc.refine.levels import Search
from mpc.refine.on_machines.arcs import HEAD, Arc, ends_of
from mpc.refine.on_machines.instance import InstanceTraits, Node
from mpc.refine.on_machines.sweeps import SweepGraph
from mpc.refine.on_machines.totals import ClusterTotals
from mpc.simulator.grid import Grid
from mpc.simulator.machines import Machines, Table, Tally
from mpc.simulator.trees import send_home
from mpc.tables.clusters import alone
from mpc.tables.edges import looked_up, weights

NOWHERE = -1  # for a block, where the arcs need not know a node


class SearchedBlocks(NamedTuple):
    """What the searches of all blocks found. The numbers are sums over the blocks."""

    labels: Table  # rows (node, cluster), on their way home
    counts: Counter[str]  # what the search has to report
    value: float
    value_before: float
    squares: float  # the sum of the nodes' squared masses


@dataclass(frozen=True)
class Blocks:
    """The nodes, the edges and any sources, on their way to the blocks, which lie on ``grid``."""

    grid: Grid
    traits: InstanceTraits
    tables: list[Table]

    def search(self, machines: Machines, search: Search, seed: int, salt: int) -> SearchedBlocks:
        """Search each block."""
        base = machines.grid
        machines.switch(self.grid)
        searched = partial(_searched, traits=self.traits, search=search, seed=seed, salt=salt)
        labels, tally = machines.map_and_tally(searched, *self.tables)
        labels = send_home(machines, "return the labels", labels, base)
        machines.switch(base)
        counts = tally.read()
        return SearchedBlocks(labels, counts, *(counts.pop(name, 0) for name in ("value", "before", "squares")))


def gather_blocks(
    graph: SweepGraph, totals: ClusterTotals, sources: Table | None, places: Table, count: int, weighs_rest: bool
) -> tuple[Blocks, Tally]:
    """Send the clusters to ``count`` blocks, as the rows (cluster, block) in ``places`` say.

    If it ``weighs_rest``, the tally has the weight inside the clusters that have no block. Otherwise their nodes all
    look alike to the arcs, and take next to no bytes on the way.
    """
    machines, traits, base, nodes = graph.machines, graph.traits, graph.machines.grid, totals.nodes
    hosted = max(1, min(base.hosted, count // machines.backend.cores))
    send = partial(machines.send, "gather the blocks", grid=Grid(max(1, -(-count // hosted)), hosted))
    placed = machines.map(_placed, nodes.kept, totals.tell_members("blocks to the members", places))
    told = placed.kept if weighs_rest else machines.map(_without_rest, placed.kept)
    at_arcs = graph.to_arcs.deliver("blocks to the arcs", told)
    inner, left_out = machines.map_and_tally(_inner_arcs, graph.arcs.table.kept, at_arcs.kept)
    tables = [
        send(nodes.kept, partial(_nodes_to_blocks, traits=traits), placed.kept),
        send(inner, _edges_to_blocks, at_arcs),
        *([send(sources.kept, _sources_to_blocks, placed.kept)] if sources else []),
    ]
    machines.drop(placed)
    return Blocks(send.keywords["grid"], traits, tables), left_out


def _block_rows(nodes: Rows, traits: InstanceTraits) -> Rows:
    rows = nodes[:, : Node.MASS + traits.has_masses]
    return np.column_stack([rows, nodes[:, Node.SIZE]]) if traits.max_size else rows


def _placed(nodes: Rows, places: Rows) -> Rows:
    """Return rows (node, block). A node that is left out has a negative number that stands for its cluster."""
    cluster = nodes[:, Node.CLUSTER]
    return columns(nodes[:, Node.NODE], value_or(places, cluster, alone(cluster) | -(2**63)))


def _without_rest(placed: Rows) -> Rows:
    return np.where(placed[:, [VALUE]] < 0, NOWHERE, placed)


def _inner_arcs(arcs: Rows, placed: Rows) -> tuple[Rows, dict[str, float]]:
    """Return one arc for each edge inside a block, and tally the weight inside the clusters that are left out."""
    inside = _inside(flat(arcs[:, Arc.SLOTS]), np.array(placed, order="C"))
    inner, left_out = np.flatnonzero(inside > 0), np.flatnonzero(inside < 0)
    weight = as_floats(arcs[left_out, Arc.WEIGHT]).sum() if arcs.shape[1] > Arc.WEIGHT else len(left_out)
    return arcs.take(inner, axis=0), {"inside": float(weight)}


@kernel
def _inside(slots: Ints, placed: Rows) -> Ints:
    """Mark each arc from a later to an earlier node of one place: with 1 if that is a block, and otherwise with -1."""
    inside = np.zeros(len(slots), np.int8)
    for arc in range(len(slots)):  # no branch waits for a head, so that the cache misses overlap
        tail, head = slots[arc] >> 32, slots[arc] & HEAD
        if placed[tail, VALUE] == NOWHERE:
            continue
        same = (placed[tail, VALUE] == placed[head, VALUE]) & (placed[tail, KEY] > placed[head, KEY])
        inside[arc] = same * (1 - 2 * (placed[tail, VALUE] < 0))
    return inside


def _nodes_to_blocks(nodes: Rows, placed: Rows, machine: int, traits: InstanceTraits) -> tuple[Rows, Ints]:
    block = placed[:, VALUE]
    return _block_rows(nodes, traits)[block >= 0], block[block >= 0]


def _sources_to_blocks(sources: Rows, placed: Rows, machine: int) -> tuple[Rows, Ints]:
    block = looked_up(placed, sources[:, KEY])
    return sources[block >= 0], block[block >= 0]


def _edges_to_blocks(arcs: Rows, placed: Rows, machine: int) -> tuple[Rows, Ints]:
    (tail, head), node = ends_of(arcs), flat(placed[:, KEY])
    return columns(node.take(tail), node.take(head), *arcs[:, Arc.WEIGHT :].T), placed[:, VALUE].take(tail)


def _searched(
    nodes: Rows, edges: Rows, *sources: Rows, traits: InstanceTraits, search: Search, seed: int, salt: int
) -> tuple[Rows, dict[str, float]]:
    if len(nodes) == 0:
        return nodes[:, : Node.MASS], {}
    nodes = nodes.take(np.argsort(nodes[:, Node.NODE]), axis=0)
    keys = nodes[:, Node.NODE].copy()
    later, earlier = (find(keys, end).astype(np.int32) for end in edges[:, ENDS].T)
    graph = build_graph(len(keys), later, earlier, weights(edges))
    del later, earlier
    mass = traits.mass_unit * nodes[:, Node.MASS].astype(np.float64) if traits.has_masses else None
    size = nodes[:, -1] if traits.max_size else None
    instance = Instance(graph, traits.resolution, mass, max_size=traits.max_size, size=size)
    if sources:
        listed = columns(find(keys, sources[0][:, KEY]), sources[0][:, VALUE])
        instance = replace(instance, sources=listed[np.argsort(listed[:, KEY], kind="stable")])
    before = first_members(nodes[:, Node.CLUSTER])
    sums = {"before": instance.value(before), "squares": len(keys) if mass is None else np.square(mass).sum()}
    cluster, counts = search(instance, before, seed)
    return columns(keys, alone(keys[first_members(cluster)], salt)), {
        **counts,
        **sums,
        "value": instance.value(cluster),
    }
