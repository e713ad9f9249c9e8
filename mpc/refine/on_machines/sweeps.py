"""Sweeps over a graph on many machines: every node sees the same clusters, and most take their best move at once.

Edges stay where they are and only labels travel, so no cluster has to fit one machine. A sweep sends three messages:
the nodes' masses go to their clusters' homes, the totals come back to the members, and the labels go to the arcs,
where each node's best moves are listed. If some node's arcs are cut into pieces, a fourth adds up the pieces' lists.

Each step takes what the one before it returned. The last two repeat::

    graph, moves, _ = first_moves(lay_out(machines, instance), temperature, salt, keep_totals=False)
    pending = make_moves(graph, moves)
    moves = best_moves(graph, pending.finish(), temperature, salt)
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import columns
from mpc.refine.on_machines import choices
from mpc.refine.on_machines.arcs import Arcs, lay_arcs
from mpc.refine.on_machines.choices import Choice, SweepSettings, summary_width
from mpc.refine.on_machines.instance import InstanceTables, InstanceTraits, Node
from mpc.refine.on_machines.totals import (
    ClusterTotals,
    PendingTotals,
    Total,
    for_each_member,
    send_totals,
    squared_masses,
    totals_of,
)
from mpc.refine.on_machines.whole_clusters import ClusterStep, StepResult
from mpc.simulator.machines import Input, Machines, Table, Tally
from mpc.simulator.subscriptions import PendingSubscription, Subscription
from mpc.simulator.trees import Aggregate

SPARE_WORDS = 64  # a block leaves so many of its machine's words for tallies
UNCROWDED_WORDS = 8  # anyone may join a cluster that has fewer words than this many times its members squared
FULL = 2**31  # the crowding of a cluster that has reached --max-size, which nobody then joins


@dataclass(frozen=True)
class PendingSweeps:
    """A ``SweepGraph`` whose subscription is not yet open, with the starting clusters' totals on their way."""

    machines: Machines
    traits: InstanceTraits
    arcs: Arcs
    to_arcs: PendingSubscription
    totals: PendingTotals
    node_count: int
    node_squares: Tally


@dataclass(frozen=True)
class SweepGraph:
    """The graph as it lies on the machines for a whole refinement, which no sweep changes."""

    machines: Machines
    traits: InstanceTraits
    arcs: Arcs
    to_arcs: Subscription  # delivers a table with a row for each node to the machines whose arcs name that node
    node_count: int
    node_squares: Tally  # the sum of the nodes' squared masses

    @property
    def block_words(self) -> int:
        """The most words that a block may have."""
        return _block_words(self.machines)

    def pair_price(self, cluster_squares: float) -> float:
        """Return the price of all pairs inside clusters, given the sum of the clusters' squared masses."""
        return self.traits.resolution * (cluster_squares - self.node_squares.read()["squares"]) / 2

    def release(self) -> None:
        """Release the arcs and their subscription."""
        self.machines.drop(self.arcs.table, self.arcs.tails)
        self.to_arcs.close()


class ClusterCounts(NamedTuple):
    """The number of clusters, and how many are too large for a block's search to move or to merge."""

    clusters: int
    above_block: int  # the clusters that fit no block
    above_half_block: int  # those that fit a block, but not two at a time
    squares: float  # the sum of all clusters' squared masses


@dataclass(frozen=True)
class BestMoves:
    """Each node's few best moves from one clustering, and what was counted about that clustering on the way.

    The three tables lie at the nodes' homes. ``kept`` makes ``make_moves`` leave the summaries and the choices.
    """

    settings: SweepSettings
    nodes: Table  # the rows of ``Node``
    summaries: Table  # the rows of ``NodeSummary``, in the order of the nodes
    choices: Table  # the rows of ``Choice``
    counts: ClusterCounts
    weight_inside: Tally  # the weight of the edges inside clusters
    pair_price: float  # the price of all pairs inside clusters
    stays: bool = False

    @property
    def kept(self) -> "BestMoves":
        """The same moves, as an input whose summaries and choices can be used again."""
        return replace(self, stays=True)

    def value(self) -> float:
        """Return the value of the clustering before the moves. This ends the round that lists them."""
        return self.weight_inside.read()["inside"] - self.pair_price


def lay_out(machines: Machines, instance: InstanceTables) -> PendingSweeps:
    """Lay the instance's arcs on the machines, and start to add up its clusters."""
    traits = instance.traits
    arcs, subscription, nodes = lay_arcs(machines, instance, summary_width(traits))
    squares = machines.tally(partial(squared_masses, mass_unit=traits.mass_unit, column=Node.MASS), nodes.kept)
    totals = send_totals(machines, nodes)
    return PendingSweeps(machines, traits, arcs, subscription, totals, machines.count(nodes), squares)


def first_moves(
    laid: PendingSweeps, temperature: float, salt: int, keep_totals: bool
) -> tuple[SweepGraph, BestMoves, ClusterTotals | None]:
    """Finish the layout, and list the best moves from the starting clusters.

    The third result is those clusters' totals if ``keep_totals`` is set, and otherwise None.
    """
    totals = laid.totals.finish()
    summaries, counted = _summarise(laid.machines, laid.traits, totals.kept if keep_totals else totals)
    # Opening the subscription in the round of its first use spares one reading of its forwarding table.
    to_arcs = laid.to_arcs.open(totals.nodes.kept)
    graph = SweepGraph(laid.machines, laid.traits, laid.arcs, to_arcs, laid.node_count, laid.node_squares)
    moves = _list_moves(graph, totals.nodes, summaries, counted, temperature, salt)
    return graph, moves, totals if keep_totals else None


def best_moves(graph: SweepGraph, totals: ClusterTotals, temperature: float, salt: int) -> BestMoves:
    """List each node's best moves from a clustering, for a sweep with this temperature and salt."""
    summaries, counted = _summarise(graph.machines, graph.traits, totals)
    return _list_moves(graph, totals.nodes, summaries, counted, temperature, salt)


def summary_step(graph: SweepGraph, nodes: Table) -> ClusterStep:
    """Return the step that makes the rows of ``NodeSummary`` where clusters lie whole. The nodes stay."""
    traits = graph.traits
    function = partial(_whole_summaries, traits=traits, block_words=graph.block_words)
    words = len(Node) - Node.MASS + summary_width(traits)
    return ClusterStep(graph.machines.map(_summed_columns, nodes.kept), function, words)


def moves_from_summaries(
    graph: SweepGraph, nodes: Table, summaries: StepResult, temperature: float, salt: int
) -> BestMoves:
    """Do what ``best_moves`` does, from the result of a ``summary_step``."""
    return _list_moves(graph, nodes, *summaries, temperature, salt)


def make_moves(graph: SweepGraph, moves: BestMoves) -> PendingTotals:
    """Let each node choose among its best moves, and start to add up the new clusters."""
    inputs: list[Input] = [table.kept if moves.stays else table for table in (moves.summaries, moves.choices)]
    moved = graph.machines.map(partial(choices.moved_nodes, settings=moves.settings), moves.nodes, *inputs)
    return send_totals(graph.machines, moved)


def _block_words(machines: Machines) -> int:
    return machines.words - SPARE_WORDS


def _summarise(machines: Machines, traits: InstanceTraits, totals: ClusterTotals) -> tuple[Table, Tally]:
    """Tell the members about their clusters. Return the rows of ``NodeSummary``, and a tally of ``ClusterCounts``."""
    count = partial(_counts, mass_unit=traits.mass_unit, block_words=_block_words(machines))
    counted = machines.tally(count, totals.table.kept)
    clusters = machines.map(partial(_cluster_summaries, traits=traits), totals.rows)
    told = totals.tell_members("totals to the members", clusters)
    return machines.map(partial(_node_summaries, width=summary_width(traits)), totals.nodes.kept, told), counted


def _list_moves(
    graph: SweepGraph, nodes: Table, summaries: Table, counted: Tally, temperature: float, salt: int
) -> BestMoves:
    """Send the nodes' summaries to the arcs, and list each node's best moves there."""
    machines, arcs = graph.machines, graph.arcs
    settings = SweepSettings(graph.traits, arcs.usual_worth, temperature, salt)
    at_arcs = graph.to_arcs.deliver("labels to the arcs", summaries.kept)
    listing = partial(choices.list_choices, settings=settings)
    rows, inside = machines.map_and_tally(listing, arcs.table.kept, arcs.tails.kept, at_arcs)
    if arcs.most_pieces > 1:
        words = len(Choice) * (1 + choices.OTHERS)
        needs_tree = arcs.most_pieces * words > machines.words // 8
        rows = Aggregate(machines, "add up the hubs' choices", rows, choices.combined, words * needs_tree).finish()
    counts = ClusterCounts(*(counted.read()[name] for name in ClusterCounts._fields))
    return BestMoves(settings, nodes, summaries, rows, counts, inside, graph.pair_price(counts.squares))


def _counts(totals: Rows, mass_unit: float, block_words: int) -> dict[str, float]:
    words = totals[:, Total.WORDS]
    return {
        "clusters": len(totals),
        "above_block": int((words > block_words).sum()),
        "above_half_block": int(((words > block_words // 2) & (words <= block_words)).sum()),
        **squared_masses(totals, mass_unit, Total.MASS),
    }


def _cluster_summaries(totals: Rows, traits: InstanceTraits) -> Rows:
    """Return rows (cluster, mass, crowding, source bits). Where missing pairs are free, crowding does no harm."""
    crowding = totals[:, Total.WORDS] // (UNCROWDED_WORDS * totals[:, Total.MEMBERS] ** 2) * (traits.resolution > 0)
    crowding = np.where(totals[:, Total.SIZE] >= traits.max_size, FULL, crowding) if traits.max_size else crowding
    return columns(totals[:, Total.CLUSTER], totals[:, Total.MASS], crowding, totals[:, Total.SOURCE_BITS])


def _summed_columns(nodes: Rows) -> Rows:
    return nodes[:, Node.MASS :]


def _whole_summaries(
    cluster: Ints, summed: Rows, traits: InstanceTraits, block_words: int
) -> tuple[Rows, dict[str, float]]:
    nodes = columns(cluster, cluster, *summed.T)
    totals = totals_of(nodes)
    summaries = _node_summaries(nodes, _cluster_summaries(totals, traits), summary_width(traits))
    return summaries, _counts(totals, traits.mass_unit, block_words)


def _node_summaries(nodes: Rows, clusters: Rows, width: int) -> Rows:
    cluster, mass, crowding, bits = for_each_member(nodes, clusters).T
    return columns(*[cluster, mass, crowding, nodes[:, Node.MASS], nodes[:, Node.SOURCE_BITS], bits][:width])
