"""Find the clusters of an earlier clustering that no longer fit the graph, so that only those are searched again.

The test uses each node's best moves. A node is *misplaced* if a move would gain, or if it has edges to under half of
its cluster, which then may have fallen apart. Such a node links its cluster to itself and to the clusters that it may
choose. Two clusters whose merging would gain are linked too. Links go both ways, and the clusters that have one are
*near the change*.
"""

from functools import partial

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.indexing import find
from mpc.core.keyed import as_floats, columns, concat, run_starts, sum_by_key
from mpc.core.tables import ENDS
from mpc.refine.on_machines.choices import OWN, ROUNDING, Choice, NodeSummary, SweepSettings
from mpc.refine.on_machines.instance import Node
from mpc.refine.on_machines.packing import Link
from mpc.refine.on_machines.sketch import TIE_AFFINITY, links_of, send_links, strongest
from mpc.refine.on_machines.sweeps import BestMoves
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate

FEW_MISPLACED = 0.05  # the change is small if at most this share of the nodes is misplaced
PRICE_SHARES = 2**20  # the price of a merge, in the whole units in which its members' weights are added up


def links_near_change(machines: Machines, moves: BestMoves) -> Table | None:
    """Return the rows of ``Link`` at their clusters' homes, or None if too many nodes are misplaced.

    The tables of ``moves`` are not used up.
    """
    inputs = (moves.nodes.kept, moves.summaries.kept, moves.choices.kept)
    links, counts = machines.map_and_tally(partial(_links_of_misplaced, settings=moves.settings), *inputs)
    move_links = send_links(machines, "link the clusters near the change", links)
    own_shares = machines.map(partial(_merge_shares, settings=moves.settings), *inputs)
    shares = Aggregate(machines, "find merges", own_shares, _added, key_words=3, key_columns=2)
    if counts.read()["misplaced"] > FEW_MISPLACED * counts.read()["nodes"]:
        move_links.cancel()
        shares.cancel()
        return None
    merges = send_links(machines, "link the merges", machines.map(_merging, shares.finish()))
    return machines.map(strongest, merges.finish(), move_links.finish())


def _links_of_misplaced(
    nodes: Rows, summaries: Rows, choices: Rows, settings: SweepSettings
) -> tuple[Rows, dict[str, int]]:
    """Return the links of this machine's misplaced nodes, and tally those nodes and all nodes."""
    start, cluster = run_starts(choices[:, Choice.NODE]), nodes[:, Node.CLUSTER]
    own, weight = start[:-1], as_floats(choices[:, Choice.WEIGHT])
    gain, at = weight - as_floats(choices[:, Choice.PRICE]), find(nodes[:, Node.NODE], choices[own, Choice.NODE])
    mates = (summaries[:, NodeSummary.CLUSTER_MASS] - nodes[:, Node.MASS]) / np.maximum(1, nodes[:, Node.MASS])
    usual_weight = settings.usual_worth + settings.traits.usual_price
    misplaced = mates > 0  # this holds for a node without edges; the others are judged by their choices
    gains = np.maximum.reduceat(np.maximum(gain, 0), own) > gain[own] + ROUNDING * settings.usual_worth
    misplaced[at] = gains | (2 * weight[own] < (1 - ROUNDING) * usual_weight * mates[at])
    links = links_of(cluster[at[misplaced[at]]], choices[np.repeat(misplaced[at], np.diff(start))], settings)
    links = concat(_both_ways(links), columns(cluster[misplaced], cluster[misplaced], 0))
    return strongest(links), {"nodes": len(nodes), "misplaced": int(misplaced.sum())}


def _merge_shares(nodes: Rows, summaries: Rows, choices: Rows, settings: SweepSettings) -> Rows:
    """Return rows (cluster, other, share): a member's weight to the other cluster, as a share of the merge's price.

    Merging gains if the shares add up to more than PRICE_SHARES. Of two clusters only the lighter one counts its
    shares. A node that stands alone need not, since for it a merge is an ordinary move.
    """
    start, traits = run_starts(choices[:, Choice.NODE]), settings.traits
    at = np.repeat(find(nodes[:, Node.NODE], choices[start[:-1], Choice.NODE]), np.diff(start))
    mass, total = nodes[:, Node.MASS].take(at), summaries[:, NodeSummary.CLUSTER_MASS].take(at)
    weight, price = as_floats(choices[:, Choice.WEIGHT]), as_floats(choices[:, Choice.PRICE])
    lighter = price >= (1 - ROUNDING) * traits.resolution * traits.mass_unit**2 * mass * total
    rows = np.flatnonzero((choices[:, Choice.KIND] != OWN) & lighter & ((total > mass) | traits.has_masses))
    share = np.maximum(1, mass[rows]) / np.maximum(1, total[rows])
    ratio = np.divide(weight[rows], price[rows], out=np.full(len(rows), np.inf), where=price[rows] > 0)
    scaled = (PRICE_SHARES * np.minimum(2, share * ratio)).astype(np.int64)
    return columns(nodes[at[rows], Node.CLUSTER], choices[rows, Choice.CLUSTER], scaled)


def _added(shares: Rows) -> Rows:
    return sum_by_key(shares, key_columns=2)


def _merging(shares: Rows) -> Rows:
    """Return links in both directions between the clusters whose merging would gain."""
    return _both_ways(columns(*shares[shares[:, -1] > PRICE_SHARES, ENDS].T, round(TIE_AFFINITY)))


def _both_ways(links: Rows) -> Rows:
    return concat(links, links[:, [Link.OTHER, Link.CLUSTER, Link.AFFINITY]])
