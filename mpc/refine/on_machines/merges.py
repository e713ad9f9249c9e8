"""Merge whole clusters into very large ones, which neither a sweep nor the search of a block can do.

A sweep moves single nodes, and a block's search sees only the clusters that fit it together. Here the arcs add up the
weight between each cluster and its large neighbours, and each cluster joins the one that gains most, if any gains.
"""

from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import as_bits, as_floats, columns, least_by_key, value_or
from mpc.core.pairs import distinct_pairs
from mpc.refine.on_machines.arcs import Arc, ends_of
from mpc.refine.on_machines.instance import InstanceTraits, Node
from mpc.refine.on_machines.sweeps import SweepGraph
from mpc.refine.on_machines.totals import ClusterTotals, PendingTotals, ask_clusters, for_each_member, send_totals
from mpc.simulator.trees import Aggregate, small_table_key_words


class MergeTerms(IntEnum):
    """The columns for the WEIGHT between a CLUSTER and a large TARGET, and the PRICE of merging the two.

    The last two hold the bits of floats.
    """

    CLUSTER, TARGET, WEIGHT, PRICE = range(4)


class Merge(IntEnum):
    """The columns of a merge of a CLUSTER into a TARGET that gains.

    MINUS_GAIN is the negated bits of the gain. Those of positive floats sort as the floats do, so a cluster's least
    row is its best merge.
    """

    CLUSTER, MINUS_GAIN, TARGET = range(3)


def merge_above_block(graph: SweepGraph, totals: ClusterTotals) -> PendingTotals:
    """Let any cluster join a neighbouring cluster that fits no block."""
    return _merge(graph, totals, graph.block_words, both_large=False)


def merge_above_half_block(graph: SweepGraph, totals: ClusterTotals) -> PendingTotals:
    """Let clusters of more than half a block join one another, since no block holds two of them."""
    return _merge(graph, totals, graph.block_words // 2, both_large=True)


def _merge(graph: SweepGraph, totals: ClusterTotals, words: int, both_large: bool) -> PendingTotals:
    """Merge each cluster into the neighbouring cluster above ``words`` that gains most, if any gains.

    With ``both_large``, only clusters that are above ``words`` themselves move.
    """
    machines, nodes = graph.machines, totals.nodes
    sizes = totals.tell_members("totals to the members", machines.map(partial(_sizes, words=words), totals.rows))
    at_arcs = graph.to_arcs.deliver("labels to the arcs", machines.map(for_each_member, nodes.kept, sizes))
    request = ask_clusters(machines, "merges", nodes, len(Merge))
    terms = machines.map(partial(_terms, traits=graph.traits, both_large=both_large), graph.arcs.table.kept, at_arcs)
    key_words = small_table_key_words(len(MergeTerms))
    terms = Aggregate(machines, "link to the large clusters", terms, _added, key_words, key_columns=2).finish()
    gaining = machines.map(_gaining, terms)
    best = Aggregate(machines, "choose a merge", gaining, least_by_key, small_table_key_words(len(Merge))).finish()
    return send_totals(machines, machines.map(_merged, nodes, *request.answer(best)))


def _sizes(totals: Rows, words: int) -> Rows:
    """Return rows (cluster, mass, words, source bits), in which a cluster of at most ``words`` has 0 for its words."""
    cluster, _, mass, bits, own_words = totals.T
    return columns(cluster, mass, np.where(own_words > words, own_words, 0), bits)


def _terms(arcs: Rows, sizes: Rows, traits: InstanceTraits, both_large: bool) -> Rows:
    """Return the rows of ``MergeTerms`` for one machine's arcs. Of two large clusters only the smaller may move."""
    (cluster, mass, words, bits), (tail, head) = sizes.T, ends_of(arcs)
    larger = (words[head] > words[tail]) | ((words[head] == words[tail]) & (cluster[head] < cluster[tail]))
    wanted = np.flatnonzero((words[tail if both_large else head] > 0) & larger & (bits[head] & bits[tail] == 0))
    tail, head = tail[wanted], head[wanted]
    weight = arcs[wanted, Arc.WEIGHT] if arcs.shape[1] > Arc.WEIGHT else as_bits(np.ones(len(wanted)))
    price = traits.resolution * (traits.mass_unit * mass[tail]) * (traits.mass_unit * mass[head])
    return _added(columns(cluster[tail], cluster[head], weight, as_bits(price)))


def _added(terms: Rows) -> Rows:
    return distinct_pairs(terms, add=True)


def _gaining(terms: Rows) -> Rows:
    gain = as_floats(terms[:, MergeTerms.WEIGHT]) - as_floats(terms[:, MergeTerms.PRICE])
    return columns(terms[:, MergeTerms.CLUSTER], -as_bits(gain), terms[:, MergeTerms.TARGET])[gain > 0]


def _merged(nodes: Rows, merges: Rows) -> Rows:
    nodes = nodes.copy()
    nodes[:, Node.CLUSTER] = value_or(merges, nodes[:, Node.CLUSTER], nodes[:, Node.CLUSTER], Merge.TARGET)
    return nodes
