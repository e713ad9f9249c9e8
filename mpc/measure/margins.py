"""How firmly a clustering places each node.

A node's *hold* is the worth of its pairs with the other members of its cluster. Its *margin* is by how much the
objective would rise if it made its best move: to a cluster with which it has a listed pair, or out of its own. A node
that is alone already can instead join a record that it was never compared with, at the price of one missing pair.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.indexing import find, number
from mpc.core.keyed import as_bits, as_floats, columns, concat, has, least_by_key, sum_by_key, value_or
from mpc.core.pairs import distinct_pairs
from mpc.core.tables import ENDS, KEY, VALUE, Label
from mpc.measure.arc_links import NodeLink, links_of_arcs
from mpc.objective.instance import FORBIDDEN
from mpc.objective.rules_on_machines import RuleTables, at_pairs
from mpc.objective.weighing import WeighedEdges
from mpc.objective.worth import MASS_UNIT, Objective
from mpc.refine.on_machines.arcs import Tail
from mpc.refine.on_machines.sweeps import SweepGraph
from mpc.simulator.grid import digests
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.trees import Aggregate, fetch, send_home
from mpc.tables.clusters import ask_for_clusters
from mpc.tables.edges import first_keys, looked_up, proper, weights

HUB_SHARE = 16  # a node is a hub if its links may take more than this fraction of a machine
WORDS_PER_LINK = 16  # on its way through the trees: the link, its node, its gain, and room for uneven hashing
DIGITS = 9  # gains are compared to about so many digits, so that rounding errors break no ties
NEAR_TIE = 10.0 ** (1 - DIGITS)
OWN = -(2**63)  # the sort key of a node's link to its own cluster


class Size(IntEnum):
    """The number of MEMBERS of a CLUSTER, and their MASS in MASS_UNIT."""

    CLUSTER, MEMBERS, MASS = range(3)


class Placed(IntEnum):
    """A NODE in its CLUSTER, with its own MASS, and the cluster's MEMBERS and CLUSTER_MASS."""

    NODE, CLUSTER, MASS, MEMBERS, CLUSTER_MASS = range(5)


class Margin(IntEnum):
    """A NODE in its CLUSTER, with the bits of its HOLD and of its MARGIN, which is infinite if it has a must-link.

    RIVAL is the best other cluster among those that it has a pair with and no cannot-link to, or else its own.
    """

    NODE, CLUSTER, HOLD, MARGIN, RIVAL = range(5)


class Confidence(IntEnum):
    """The bits of a NODE's MARGIN in the units of the objective, its RIVAL, and 1 if it is its cluster's CENTRAL."""

    NODE, MARGIN, RIVAL, CENTRAL = range(4)


class Placement(NamedTuple):
    """The rows of ``Margin`` at the nodes' homes, and those of ``Size`` at the clusters' homes."""

    margins: Table
    sizes: Table


def placement_of(
    machines: Machines, weighed: WeighedEdges, rules: RuleTables, labels: Table, graph: SweepGraph | None = None
) -> Placement:
    """Work out every node's margin. The labels stay.

    If a refinement of these edges gave these labels, the arcs of its ``graph`` are read and then released.
    """
    masses: list[Input] = [weighed.masses.at_home.kept] if weighed.masses else []
    nodes, request = machines.map(_with_masses, labels.kept, *masses), ask_for_clusters(machines, "sizes", labels, 3)
    if graph is None:
        weighed.edges.ends.send()
    sizes = Aggregate(machines, "weigh the clusters", machines.map(_as_sizes, nodes.kept), sum_by_key, 3).finish()
    nodes = machines.map(_with_sizes, nodes, *request.answer(sizes.kept))
    best = _best_of_arcs(graph, nodes) if graph else _best_of_edges(machines, weighed, rules, labels, nodes)
    linked = [rules.leaders.kept] if rules.leaders else []
    margins = machines.map(partial(_margins, resolution=weighed.objective.resolution), nodes, best, *linked)
    return Placement(margins, sizes)


def confidence_of(
    machines: Machines, weighed: WeighedEdges, rules: RuleTables, labels: Table, graph: SweepGraph | None = None
) -> Table:
    """Give the rows of ``Confidence`` at the nodes' homes, from the same arguments as ``placement_of``."""
    machines.begin("confidence")
    margins, sizes = placement_of(machines, weighed, rules, labels, graph)
    machines.drop(sizes)
    request = ask_for_clusters(machines, "central members", labels, 3)
    known = request.answer(central_members(machines, margins).finish())
    return machines.map(partial(_confidence, objective=weighed.objective), margins, *known)


def central_members(machines: Machines, margins: Table) -> Aggregate:
    """Send rows (cluster, a sort key, node) home for each cluster's member with the highest hold. The margins stay."""
    return Aggregate(machines, "find the central members", machines.map(_by_hold, margins.kept), least_by_key, 3)


def ascending(numbers: Floats) -> Ints:
    """Give words that sort as these numbers do, once they are rounded."""
    fraction, exponent = np.frexp(numbers)
    bits = as_bits(np.ldexp(fraction.round(DIGITS), exponent) + 0.0)
    return bits ^ (bits >> 63 & (2**63 - 1))


def _best_of_arcs(graph: SweepGraph, nodes: Table) -> Table:
    """Give the rows of ``_best_links`` at the nodes' homes, from the arcs of a refinement."""
    machines, arcs, resolution = graph.machines, graph.arcs, graph.traits.resolution
    of_hubs = machines.tally(_count_hub_arcs, arcs.tails.kept) if arcs.most_pieces > 1 else None
    told = graph.to_arcs.deliver("clusters to the arcs", machines.map(_for_arcs, nodes.kept))
    tables: list[Input] = [arcs.table.kept, arcs.tails.kept, told.kept, nodes.kept]
    best = machines.map(partial(_best_of_whole_nodes, resolution=resolution), *tables)
    if of_hubs:
        listing, links = partial(_links_of_hubs, resolution=resolution), of_hubs.read()["arcs"]
        best = machines.map(concat, best, _best_by_trees(machines, listing, tables, links, nodes, resolution))
    machines.drop(told)
    graph.release()
    return best


def _best_of_edges(machines: Machines, weighed: WeighedEdges, rules: RuleTables, labels: Table, nodes: Table) -> Table:
    """Give the rows of ``_best_links`` at the nodes' homes. The links go straight there, unless some node is a hub."""
    edges, resolution = weighed.edges.table, weighed.objective.resolution
    known, barred = weighed.edges.at_ends("clusters to the edges", machines.map(_for_links, nodes.kept)), []
    if rules.apart:
        barred = [machines.map(_barred, rules.apart.kept, *at_pairs(machines, rules.apart, labels))]
    tables: list[Input] = [edges.kept, known.kept, *(each.kept for each in barred)]
    rows, busiest = machines.map_and_tally(_own_links_and_most, *tables)
    at_home = send_home(machines, "add up the links", rows)
    if sum(links * count for links, count in busiest.read().items()) * len(NodeLink) * HUB_SHARE <= machines.words:
        machines.drop(known, *barred)
        return machines.map(partial(_best_links, resolution=resolution), machines.map(_added, at_home), nodes.kept)
    machines.drop(at_home)
    best = _best_by_trees(machines, _own_links, tables, 2 * weighed.edges.count, nodes, resolution)
    machines.drop(known, *barred)
    return best


def _best_by_trees(
    machines: Machines, listing: Callable[..., Rows], tables: list[Input], count: int, nodes: Table, resolution: float
) -> Table:
    """Give the rows of ``_best_links`` at the nodes' homes, from links that might flood a home.

    ``listing`` makes up to ``count`` links in all from the ``tables``, which stay. If those would crowd the machines,
    they go in batches, each with some of the clusters.
    """
    batches = max(1, math.ceil(WORDS_PER_LINK * count / (machines.size * machines.words)))
    found: list[Table] = []
    for batch in range(batches):
        rows = machines.map(partial(_in_batch, listing=listing, batch=batch, batches=batches), *tables)
        links = Aggregate(machines, "add up the links", rows, _added, len(NodeLink), key_columns=2).finish()
        at_links = fetch(machines, "nodes to the links", machines.map(first_keys, links.kept), nodes.kept, len(Placed))
        best = machines.map(partial(_best_links, resolution=resolution), links, at_links)
        best = Aggregate(machines, "keep the best links", best, _least_of_each_kind, 2 * 4).finish()
        found = [machines.map(_least_of_each_kind, machines.map(concat, *found, best))]
    return found[0]


def _in_batch(*tables: Rows, listing: Callable[..., Rows], batch: int, batches: int) -> Rows:
    links = listing(*tables)
    return links.compress(digests(links[:, [NodeLink.CLUSTER]]) % batches == batch, axis=0)


def _count_hub_arcs(tails: Rows) -> dict[str, int]:
    return {"arcs": int(tails[tails[:, Tail.PIECES] > 1, Tail.ARCS].sum())}


def _for_arcs(nodes: Rows) -> Rows:
    return nodes[:, [Placed.CLUSTER, Placed.CLUSTER_MASS]]


def _on_arcs(arcs: Rows, tails: Rows, told: Rows, nodes: Rows, resolution: float) -> tuple[Rows, Rows]:
    price = resolution * (MASS_UNIT * value_or(nodes, tails[:, KEY], 0, Placed.MASS))
    return links_of_arcs(arcs, tails, told, price, NEAR_TIE)


def _best_of_whole_nodes(arcs: Rows, tails: Rows, told: Rows, nodes: Rows, resolution: float) -> Rows:
    return _best_links(_on_arcs(arcs, tails, told, nodes, resolution)[0], nodes, resolution)


def _links_of_hubs(arcs: Rows, tails: Rows, told: Rows, nodes: Rows, resolution: float) -> Rows:
    return _on_arcs(arcs, tails, told, nodes, resolution)[1]


def _with_masses(labels: Rows, *masses: Rows) -> Rows:
    node, whole = labels[:, Label.NODE], round(1 / MASS_UNIT)
    return columns(node, labels[:, Label.CLUSTER], value_or(masses[0], node, whole) if masses else whole)


def _as_sizes(nodes: Rows) -> Rows:
    return columns(nodes[:, Label.CLUSTER], 1, nodes[:, -1])


def _with_sizes(nodes: Rows, sizes: Rows) -> Rows:
    return np.column_stack([nodes, sizes[find(sizes[:, KEY], nodes[:, Placed.CLUSTER]), Size.MEMBERS :]])


def _for_links(nodes: Rows) -> Rows:
    return nodes[:, [Placed.NODE, Placed.CLUSTER, Placed.CLUSTER_MASS]]


def _barred(pairs: Rows, known: Rows) -> Rows:
    """Give links of weight FORBIDDEN for the cannot-links that the clusters keep."""
    clusters = looked_up(known, pairs)
    pairs, clusters = (rows[np.not_equal(*clusters.T)] for rows in (pairs, clusters))
    return columns(pairs.reshape(-1), clusters[:, ::-1].reshape(-1), as_bits(FORBIDDEN), 0)


def _own_links(*tables: Rows) -> Rows:
    return _own_links_and_most(*tables)[0]


def _own_links_and_most(edges: Rows, known: Rows, *barred: Rows) -> tuple[Rows, dict[int, int]]:
    """Give one machine's links, and tally as a key the most that any one node has here.

    Only the links to a node's own cluster are added up, since few of the others would meet on one machine.
    """
    edges, (node, cluster, mass) = proper(edges), np.ascontiguousarray(known.T)
    (u, v), weight = find(node, edges[:, ENDS]).T, weights(edges)
    is_inside = cluster.take(u) == cluster.take(v)
    inside, cut = np.flatnonzero(is_inside), np.flatnonzero(~is_inside)
    held = np.bincount(np.append(u[inside], v[inside]), None if weight is None else np.tile(weight[inside], 2))
    own = np.flatnonzero(held)
    tail, head = np.concatenate([own, u[cut], v[cut]]), np.concatenate([own, v[cut], u[cut]])
    weights_of = np.append(held[own], np.ones(2 * len(cut)) if weight is None else np.tile(weight[cut], 2))
    rows = columns(node.take(tail), cluster.take(head), as_bits(weights_of), mass.take(head))
    most = max(np.bincount(keys).max(initial=0) for keys in (tail, *(number(each[:, KEY])[1] for each in barred)))
    return concat(rows, *barred) if barred else rows, {int(most): 1}


def _added(links: Rows) -> Rows:
    return distinct_pairs(links, add=True)


def _best_links(links: Rows, nodes: Rows, resolution: float) -> Rows:
    """Give rows (node, a sort key, cluster, the bits of a gain) for each node's own cluster and its best other."""
    node, cluster, weight, total = links.T
    at = find(nodes[:, KEY], node)
    is_own, mass = nodes[:, Placed.CLUSTER].take(at) == cluster, nodes[:, Placed.MASS].take(at)
    gain = as_floats(weight) - resolution * (MASS_UNIT * mass) * (MASS_UNIT * (total - mass * is_own))
    best = np.full(len(nodes), FORBIDDEN)
    np.maximum.at(best, at, np.where(is_own, FORBIDDEN, gain))
    # Only the links that might tie with a node's best are worth a sort key.
    kept = np.flatnonzero((gain > FORBIDDEN) & (is_own | (gain >= (best - NEAR_TIE * np.abs(best)).take(at))))
    keys = np.where(is_own[kept], OWN, ascending(-gain[kept]))
    return _least_of_each_kind(columns(node[kept], keys, cluster[kept], as_bits(gain[kept])))


def _least_of_each_kind(rows: Rows) -> Rows:
    is_own = rows[:, VALUE] == OWN
    return concat(rows[is_own], least_by_key(rows.compress(~is_own, axis=0)))


def _margins(nodes: Rows, best: Rows, *linked: Rows, resolution: float) -> Rows:
    node, cluster, mass, members, total = nodes.T
    own, others = best[best[:, VALUE] == OWN], best[best[:, VALUE] != OWN]
    price = resolution * MASS_UNIT * mass
    unlisted = -price * MASS_UNIT * (total - mass)
    hold = as_floats(value_or(own, node, as_bits(unlisted), -1))
    leaving = np.where(members > 1, 0, -price)
    margin = hold - np.maximum(leaving, as_floats(value_or(others, node, as_bits(FORBIDDEN), -1)))
    margin = np.where(has(linked[0], node), np.inf, margin) if linked else margin
    return columns(node, cluster, as_bits(hold), as_bits(margin), value_or(others, node, cluster, -2))


def _by_hold(margins: Rows) -> Rows:
    hold = as_floats(margins[:, Margin.HOLD])
    return columns(margins[:, Margin.CLUSTER], ascending(-hold), margins[:, Margin.NODE])


def _confidence(margins: Rows, central: Rows, objective: Objective) -> Rows:
    node, cluster, _, margin, rival = margins.T
    is_central = looked_up(central, cluster, -1) == node
    return columns(node, as_bits(objective.factor * as_floats(margin) + 0.0), rival, is_central.astype(np.int64))
