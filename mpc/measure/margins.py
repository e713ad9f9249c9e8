"""How firmly a clustering places each node.

A node's *hold* is the worth of its pairs with the other members of its cluster. Its *margin* is by how much the
objective would rise if it made its best move: to a cluster with which it has a listed pair, or out of its own. A node
that is alone already can instead join a record that it was never compared with, at the price of one missing pair.
"""

from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.keyed import as_bits, as_floats, columns, concat, find, has, least_by_key, number, sum_by_key, value_or
from mpc.core.pairs import distinct_pairs
from mpc.core.tables import ENDS, KEY, VALUE, Label
from mpc.objective.instance import FORBIDDEN
from mpc.objective.rules_on_machines import RuleTables, at_pairs
from mpc.objective.weighing import WeighedEdges
from mpc.objective.worth import MASS_UNIT, Objective
from mpc.simulator.grid import KEY_SHARE
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.trees import Aggregate, Request, fetch, send_home
from mpc.tables.clusters import ask_for_clusters, clusters_at_ends
from mpc.tables.edges import first_keys, looked_up, proper, weights

LINK_WORDS = 3
DIGITS = 9  # gains are compared to about so many digits, so that rounding errors break no ties
OWN = -(2**63)  # the sort key of a node's link to its own cluster


class Size(IntEnum):
    """The number of MEMBERS of a CLUSTER, and their MASS in MASS_UNIT."""

    CLUSTER, MEMBERS, MASS = range(3)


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


def placement_of(machines: Machines, weighed: WeighedEdges, rules: RuleTables, labels: Table) -> Placement:
    """Work out every node's margin. The labels stay."""
    masses: list[Input] = [weighed.masses.at_home.kept] if weighed.masses else []
    nodes = machines.map(_with_masses, labels.kept, *masses)
    arriving = Aggregate(machines, "weigh the clusters", machines.map(_as_sizes, nodes.kept), sum_by_key, len(Size))
    known = clusters_at_ends(machines, weighed.edges, labels)
    barred = [machines.map(_barred, rules.apart.kept, *at_pairs(machines, rules.apart, labels))] if rules.apart else []
    links, is_at_home = _links(machines, weighed.edges.table, known, barred)
    sizes = arriving.finish()
    request = Request(machines, "sizes", [machines.map(_cluster_keys, links.kept, nodes.kept)], len(Size))
    at_links: Input = nodes.kept
    if not is_at_home:
        at_links = fetch(machines, "nodes to the links", machines.map(first_keys, links.kept), nodes.kept, 3)
    (told,) = request.answer(sizes.kept)
    resolution = weighed.objective.resolution
    best = machines.map(partial(_best_links, resolution=resolution), links, at_links, told.kept)
    if not is_at_home:
        best = Aggregate(machines, "keep the best links", best, _least_of_each_kind, 2 * 4).finish()
    linked = [rules.leaders.kept] if rules.leaders else []
    return Placement(machines.map(partial(_margins, resolution=resolution), nodes, best, told, *linked), sizes)


def confidence_of(machines: Machines, weighed: WeighedEdges, rules: RuleTables, labels: Table) -> Table:
    """Give the rows of ``Confidence`` at the nodes' homes. The labels stay."""
    machines.begin("confidence")
    margins, sizes = placement_of(machines, weighed, rules, labels)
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


def _links(machines: Machines, edges: Table, known: Table, barred: list[Table]) -> tuple[Table, bool]:
    """Add up rows (node, cluster, weight), and tell whether they lie at the nodes' homes, which a hub rules out."""
    rows, busiest = machines.map_and_tally(_own_links, edges.kept, known.kept, *(each.kept for each in barred))
    at_home = send_home(machines, "add up the links", rows)
    if max(busiest.read()) * machines.size * LINK_WORDS * KEY_SHARE <= machines.words:
        machines.drop(known, *barred)
        return machines.map(_added, at_home), True
    machines.drop(at_home)
    rows = machines.map_and_tally(_own_links, edges.kept, known, *barred)[0]
    return Aggregate(machines, "add up the links", rows, _added, LINK_WORDS, key_columns=2).finish(), False


def _with_masses(labels: Rows, *masses: Rows) -> Rows:
    node, whole = labels[:, Label.NODE], round(1 / MASS_UNIT)
    return columns(node, labels[:, Label.CLUSTER], value_or(masses[0], node, whole) if masses else whole)


def _as_sizes(nodes: Rows) -> Rows:
    return columns(nodes[:, Label.CLUSTER], 1, nodes[:, -1])


def _barred(pairs: Rows, known: Rows) -> Rows:
    """Give links of weight FORBIDDEN for the cannot-links that the clusters keep."""
    clusters = looked_up(known, pairs)
    pairs, clusters = (rows[np.not_equal(*clusters.T)] for rows in (pairs, clusters))
    return columns(pairs.reshape(-1), clusters[:, ::-1].reshape(-1), as_bits(FORBIDDEN))


def _own_links(edges: Rows, known: Rows, *barred: Rows) -> tuple[Rows, dict[int, int]]:
    """Add up one machine's links, and tally as a key at least the most that any one node has here."""
    edges = proper(edges)
    ends, weight = edges[:, ENDS], weights(edges)
    each = as_bits(1.0) if weight is None else np.repeat(as_bits(weight), 2)
    rows = _added(concat(columns(ends.reshape(-1), looked_up(known, ends)[:, ::-1].reshape(-1), each), *barred))
    return rows, {int(np.bincount(rows[:, KEY] & 0xFFFFF, minlength=1).max()): 1}


def _added(links: Rows) -> Rows:
    return distinct_pairs(links, add=True)


def _cluster_keys(links: Rows, nodes: Rows) -> Rows:
    return columns(number(np.append(links[:, VALUE], nodes[:, Label.CLUSTER]))[0])


def _best_links(links: Rows, nodes: Rows, sizes: Rows, resolution: float) -> Rows:
    """Give rows (node, a sort key, cluster, the bits of a gain) for each node's own cluster and its best other."""
    node, cluster, weight = links.T
    _, own, mass = nodes.take(find(nodes[:, KEY], node), axis=0).T
    others = looked_up(sizes, cluster, Size.MASS) - mass * (own == cluster)
    gain = as_floats(np.ascontiguousarray(weight)) - resolution * (MASS_UNIT * mass) * (MASS_UNIT * others)
    rows = columns(node, np.where(own == cluster, OWN, ascending(-gain)), cluster, as_bits(gain))
    return _least_of_each_kind(rows.compress(gain > FORBIDDEN, axis=0))


def _least_of_each_kind(rows: Rows) -> Rows:
    is_own = rows[:, VALUE] == OWN
    return concat(rows[is_own], least_by_key(rows.compress(~is_own, axis=0)))


def _margins(nodes: Rows, best: Rows, sizes: Rows, *linked: Rows, resolution: float) -> Rows:
    node, cluster, mass = nodes.T
    own, others = best[best[:, VALUE] == OWN], best[best[:, VALUE] != OWN]
    price = resolution * MASS_UNIT * mass
    unlisted = -price * MASS_UNIT * (looked_up(sizes, cluster, Size.MASS) - mass)
    hold = as_floats(value_or(own, node, as_bits(unlisted), -1))
    leaving = np.where(looked_up(sizes, cluster, Size.MEMBERS) > 1, 0, -price)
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
