"""Gather and search blocks. A *block* is a union of whole clusters, on one machine with the edges inside it.

Re-clustering a block changes the value only through the pairs inside it, so no two machines conflict. On its way to a
block and back, a node goes by its *number*, which tells its home and its row there and takes few bytes.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpc.core.clustering import first_members
from mpc.core.compiled import Flags, Ints, Rows, flat, kernel
from mpc.core.graph import build_graph
from mpc.core.indexing import find
from mpc.core.keyed import as_floats, columns, value_or
from mpc.core.tables import ENDS, KEY, VALUE
from mpc.objective.instance import Instance
from mpc.refine.levels import Search
from mpc.refine.on_machines.arcs import HEAD, TO_EARLIER, Arc, ends_of
from mpc.refine.on_machines.instance import InstanceTraits, Node
from mpc.refine.on_machines.sketch import Packed
from mpc.refine.on_machines.sweeps import SweepGraph
from mpc.refine.on_machines.whole_clusters import ClusterStep, StepFor, StepResult, including
from mpc.simulator.grid import Grid
from mpc.simulator.machines import HERE, Machines, Table, Tally
from mpc.tables.clusters import alone
from mpc.tables.edges import weights

NOWHERE = -1  # for a block, where the arcs need not know a node
TALLY_SHARE = 64  # the blocks' loads are counted only if that takes at most the driver's S divided by this


class Address(IntEnum):
    """A node's NUMBER and its BLOCK. A node that is left out has a negative block, which may stand for its cluster."""

    NUMBER, BLOCK = range(2)


class SearchedBlocks(NamedTuple):
    """What the searches of all blocks found. The numbers are sums over the blocks."""

    nodes: Table  # the rows of ``Node``, with their new clusters
    step: StepResult | None  # if the blocks have taken a ``ClusterStep``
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
    step: ClusterStep | None = None  # for the blocks to take after the search,
    details: Table | None = None  # with its details on their way too

    def search(self, machines: Machines, nodes: Table, search: Search, seed: int, salt: int) -> SearchedBlocks:
        """Search each block, and give the new clusters to the ``nodes`` at their homes."""
        base, step = machines.grid, self.step
        machines.switch(self.grid)
        searched = partial(_searched, traits=self.traits, search=search, seed=seed, salt=salt)
        found, tally = machines.map_and_tally(searched, *self.tables)
        if step and self.details:
            found, in_blocks = machines.map_and_tally(partial(_stepped, function=step.function), found, self.details)
        found = machines.send("return the labels", found, partial(_to_homes, machines=base.machines), grid=base)
        machines.switch(base)
        counts, result = tally.read(), None
        if step:
            with_left_out = partial(_with_left_out, function=step.function, machines=base.machines)
            rows, at_homes = machines.map_and_tally(with_left_out, nodes.kept, step.details, found)
            nodes, result = machines.map(_labelled, nodes, rows.kept), StepResult(rows, including(in_blocks, at_homes))
        else:
            nodes = machines.map(partial(_with_found, machines=base.machines), nodes, found)
        return SearchedBlocks(nodes, result, counts, *(counts.pop(name, 0) for name in ("value", "before", "squares")))


def gather_blocks(
    graph: SweepGraph,
    nodes: Table,
    sources: Table | None,
    packed: Packed,
    weighs_left_out: bool,
    step_for: StepFor | None,
) -> tuple[Blocks, Tally]:
    """Send the clusters of the ``nodes``, which stay, to the blocks that they have been ``packed`` into.

    If it ``weighs_left_out``, the tally has the weight inside the clusters that have no block. Otherwise their nodes
    all look alike to the arcs, and take next to no bytes on the way. The blocks take the step from ``step_for`` if they
    have room for it.
    """
    machines, traits, base = graph.machines, graph.traits, graph.machines.grid
    hosted = max(1, min(base.hosted, packed.blocks // machines.backend.cores))
    grid = Grid(max(1, -(-packed.blocks // hosted)), hosted)
    send = partial(machines.send, "gather the blocks", grid=grid)
    placed = machines.map(partial(_placed, machines=base.machines), nodes.kept, packed.at_members, HERE)
    told = placed.kept if weighs_left_out else machines.map(_hide_left_out, placed.kept)
    at_arcs = graph.to_arcs.deliver("blocks to the arcs", told)
    edges, left_out = machines.map_and_tally(_inner_edges, graph.arcs.table.kept, at_arcs.kept)
    step = step_for(nodes) if step_for and TALLY_SHARE * base.partitions * packed.blocks <= machines.words else None
    if step:
        count = partial(_loads, node_words=traits.node_words + step.words)
        loads = machines.tally(
            count, placed.kept, edges.kept, at_arcs.kept, nodes.kept, *[sources.kept] if sources else []
        )
    tables = [
        send(nodes.kept, partial(_nodes_to_blocks, traits=traits), placed.kept),
        send(edges, _edges_to_blocks, at_arcs),
        *([send(sources.kept, _sources_to_blocks, placed.kept, nodes.kept)] if sources else []),
    ]
    # The details go before the loads are known, since waiting would cost a round.
    details = send(step.details.kept, _to_blocks, placed.kept) if step else None
    machines.drop(placed)
    if step and details and max(loads.read().values(), default=0) > graph.block_words:
        machines.drop(step.details, details)
        step = details = None
    return Blocks(grid, traits, tables, step, details), left_out


def _placed(nodes: Rows, places: Rows, machine: int, machines: int) -> Rows:
    """Return each node's ``Address``. A cluster without a block gets a negative number of its own."""
    cluster = nodes[:, Node.CLUSTER]
    return columns(np.arange(len(nodes)) * machines + machine, value_or(places, cluster, alone(cluster) | -(2**63)))


def _hide_left_out(placed: Rows) -> Rows:
    return np.where(placed[:, [Address.BLOCK]] < 0, NOWHERE, placed)


def _inner_edges(arcs: Rows, placed: Rows) -> tuple[Rows, dict[str, float]]:
    """Return one arc for each edge inside a block, and tally the weight inside the clusters that are left out."""
    inner, left_out = _inside(flat(arcs[:, Arc.SLOTS]), flat(placed[:, Address.BLOCK]))
    weight = as_floats(arcs[left_out, Arc.WEIGHT]).sum() if arcs.shape[1] > Arc.WEIGHT else np.count_nonzero(left_out)
    return arcs.compress(inner, axis=0), {"inside": float(weight)}


@kernel
def _inside(slots: Ints, block: Ints) -> tuple[Flags, Flags]:
    """Flag the arcs to an earlier node of the same ``block``, apart for real blocks and for clusters without one."""
    inner, left_out = np.zeros(len(slots), np.bool_), np.zeros(len(slots), np.bool_)
    for arc in range(len(slots)):  # no branch waits for a head, so that the cache misses overlap
        wanted = slots[arc] & TO_EARLIER != 0
        own, other = block[np.uint64(slots[arc] >> 32)], block[np.uint64((slots[arc] & HEAD) * wanted)]
        inner[arc] = wanted & (own == other) & (own >= 0)
        left_out[arc] = wanted & (own == other) & (own < 0) & (own != NOWHERE)
    return inner, left_out


def _loads(placed: Rows, edges: Rows, at_arcs: Rows, nodes: Rows, *sources: Rows, node_words: int) -> dict[int, int]:
    """Tally the words that each block gets from this machine, if a node takes ``node_words`` there."""
    block, loads = placed[:, Address.BLOCK], Counter[int]()
    parts = [(block, node_words), (at_arcs[:, Address.BLOCK].take(edges[:, Arc.SLOTS] >> 32), edges.shape[1] + 1)]
    parts += [(block.take(find(nodes[:, Node.NODE], rows[:, KEY])), rows.shape[1]) for rows in sources]
    for blocks, words in parts:
        loads.update(dict(enumerate((words * np.bincount(blocks[blocks >= 0])).tolist())))
    return loads


def _to_blocks(rows: Rows, placed: Rows, machine: int) -> tuple[Rows, Ints]:
    block = placed[:, Address.BLOCK]
    return rows.compress(block >= 0, axis=0), block[block >= 0]


def _nodes_to_blocks(nodes: Rows, placed: Rows, machine: int, traits: InstanceTraits) -> tuple[Rows, Ints]:
    wanted = [Node.CLUSTER, *[Node.MASS] * traits.has_masses, *[Node.SIZE] * bool(traits.max_size)]
    return _to_blocks(columns(placed[:, Address.NUMBER], *nodes[:, wanted].T), placed, machine)


def _sources_to_blocks(sources: Rows, placed: Rows, nodes: Rows, machine: int) -> tuple[Rows, Ints]:
    placed = placed.take(find(nodes[:, Node.NODE], sources[:, KEY]), axis=0)
    return _to_blocks(columns(placed[:, Address.NUMBER], sources[:, VALUE]), placed, machine)


def _edges_to_blocks(arcs: Rows, placed: Rows, machine: int) -> tuple[Rows, Ints]:
    (tail, head), (number, block) = ends_of(arcs), np.ascontiguousarray(placed.T)
    return columns(number.take(tail), number.take(head), *arcs[:, Arc.WEIGHT :].T), block.take(tail)


def _searched(
    nodes: Rows, edges: Rows, *sources: Rows, traits: InstanceTraits, search: Search, seed: int, salt: int
) -> tuple[Rows, dict[str, float]]:
    """Return rows (number, new cluster) in the order of the nodes, and tally the search's counts and values."""
    if len(nodes) == 0:
        return nodes[:, : Node.MASS], {}
    numbers = nodes[:, Node.NODE].copy()
    later, earlier = (find(numbers, end).astype(np.int32) for end in edges[:, ENDS].T)
    graph = build_graph(len(numbers), later, earlier, weights(edges))
    del later, earlier
    mass = traits.mass_unit * nodes[:, Node.MASS].astype(np.float64) if traits.has_masses else None
    size = nodes[:, -1] if traits.max_size else None
    instance = Instance(graph, traits.resolution, mass, max_size=traits.max_size, size=size)
    if sources:
        listed = columns(find(numbers, sources[0][:, KEY]), sources[0][:, VALUE])
        instance = replace(instance, sources=listed[np.argsort(listed[:, KEY], kind="stable")])
    before = first_members(nodes[:, Node.CLUSTER])
    sums = {"before": instance.value(before), "squares": len(numbers) if mass is None else np.square(mass).sum()}
    cluster, counts = search(instance, before, seed)
    # The labels of one pass differ only in their low bits, so they take few bytes on their way.
    labels = numbers[first_members(cluster)] ^ alone(np.zeros(1, np.int64), salt)
    return columns(numbers, labels), {**counts, **sums, "value": instance.value(cluster)}


def _stepped(found: Rows, details: Rows, function: Callable[..., Any]) -> tuple[Rows, Mapping[Any, float]]:
    rows, counts = function(found[:, VALUE], details)
    return np.column_stack([found[:, KEY], rows]), counts


def _to_homes(found: Rows, machine: int, machines: int) -> tuple[Rows, Ints]:
    return found, found[:, KEY] % machines


def _with_left_out(
    nodes: Rows, details: Rows, found: Rows, function: Callable[..., Any], machines: int
) -> tuple[Rows, Mapping[Any, float]]:
    """Take a ``ClusterStep`` for the nodes that no block has returned, and give the rows of all nodes."""
    rows, is_left_out = np.empty((len(nodes), found.shape[1] - 1), np.int64), np.ones(len(nodes), np.bool_)
    at = found[:, KEY] // machines
    rows[at], is_left_out[at] = found[:, VALUE:], False
    rows[is_left_out], counts = function(nodes[is_left_out, Node.CLUSTER], details[is_left_out])
    return rows, counts


def _labelled(nodes: Rows, rows: Rows) -> Rows:
    nodes = nodes.copy()
    nodes[:, Node.CLUSTER] = rows[:, KEY]
    return nodes


def _with_found(nodes: Rows, found: Rows, machines: int) -> Rows:
    nodes = nodes.copy()
    nodes[found[:, KEY] // machines, Node.CLUSTER] = found[:, VALUE]
    return nodes
