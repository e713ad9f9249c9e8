"""Choosing the pairs to ask a reviewer about: those whose answer is expected to correct the most pairs.

A question's *value* is the number of pairs that would change, times the chance that they should. That chance is the
logistic function of the change's gain over the root of that number, since the pairs' evidence is not independent.

| in doubt                         | the pair that is asked about              |
|----------------------------------|-------------------------------------------|
| that two clusters are apart      | their central members                     |
| the same, under --one-per-source | a listed pair, whose ends would both move |
| that a member belongs            | the weakest member and the central one    |
| that a cluster is one entity     | its pair that speaks most against a match |

The last has the value of a share of all the worth that speaks against the cluster.
"""

from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.indexing import find
from mpc.core.keyed import as_bits, as_floats, columns, concat, least_by_key, value_or
from mpc.core.pairs import distinct_pairs
from mpc.core.tables import ENDS, KEY
from mpc.measure.margins import Margin, Size, ascending, central_members, placement_of
from mpc.objective.instance import FORBIDDEN
from mpc.objective.rules_on_machines import RuleTables, at_pairs
from mpc.objective.weighing import WeighedEdges, worths
from mpc.objective.worth import MASS_UNIT
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, fetch
from mpc.tables.clusters import ask_for_clusters
from mpc.tables.edges import end_keys, looked_up, proper, weights

AGAINST_SHARE = 0.3  # of the worth that speaks against a cluster, which gives the value of asking about it
LOG_ODDS_PER_WORTH = 2  # without probabilities, a pair of the mean absolute worth counts as these log-odds
NO_SOURCE = -1
LEAST_VALUE = 1e-300


class End(IntEnum):
    """A NODE at the end of an edge: its CLUSTER, the bits of its HOLD, its SOURCE, and 1 if it HAS_MUST_LINK."""

    NODE, CLUSTER, HOLD, SOURCE, HAS_MUST_LINK = range(5)


def questions_of(machines: Machines, weighed: WeighedEdges, rules: RuleTables, labels: Table) -> Table:
    """Give rows (later, earlier, the bits of a value) for all candidates, on any machines. The labels stay."""
    machines.begin("questions")
    edges, resolution = weighed.edges, weighed.objective.resolution
    spread = machines.tally(partial(_absolute_worth, resolution=resolution), *weighed.inputs)
    margins, sizes = placement_of(machines, weighed, rules, labels)
    mean = spread.read()["worth"] / max(1, edges.count)
    unit = 1.0 if weighed.objective.reweighs or not mean else mean / LOG_ODDS_PER_WORTH
    request = ask_for_clusters(machines, "clusters", labels, len(Size) + 1)
    clusters = machines.map(_with_central, sizes, central_members(machines, margins).finish())
    members = machines.map(_other_members, margins.kept, *request.answer(clusters.kept))
    weakest = Aggregate(machines, "find the weakest members", members, least_by_key, 4)
    ends = machines.map(_as_ends, margins, *([rules.sources.kept] if rules.sources else []))
    known = fetch(machines, "holds to the edges", machines.map(end_keys, edges.table.kept), ends, len(End))
    sort = partial(_sorted_edges, resolution=resolution, unit=unit)
    between, against, swaps = machines.split(3, sort, known, *weighed.inputs)
    if rules.apart:
        between = machines.map(_with_barred, between, rules.apart.kept, *at_pairs(machines, rules.apart, labels))
    doubts = Aggregate(machines, "add up the doubts", against, _strongest_with_sum, 5)
    between = Aggregate(machines, "link the clusters", between, _added, 3, key_columns=2).finish()
    linked = fetch(machines, "sizes", machines.map(end_keys, between.kept), clusters.kept, len(Size) + 1)
    merges = machines.map(partial(_merges, resolution=resolution, unit=unit), between, linked)
    departures = machines.map(partial(_departures, unit=unit), weakest.finish(), clusters)
    return machines.map(concat, merges, swaps, departures, machines.map(partial(_splits, unit=unit), doubts.finish()))


def _asked(one: Ints, other: Ints, value: Floats) -> Rows:
    return columns(np.maximum(one, other), np.minimum(one, other), as_bits(np.maximum(value, LEAST_VALUE)))


def _expected(pairs: Ints | int, gain: Floats) -> Floats:
    return np.exp(np.log(pairs) - np.logaddexp(0, -gain / np.sqrt(pairs)))


def _absolute_worth(edges: Rows, *masses: Rows, resolution: float) -> dict[str, float]:
    return {"worth": float(np.abs(worths(proper(edges), resolution, *masses)).sum())}


def _with_central(sizes: Rows, central: Rows) -> Rows:
    return columns(*sizes.T, looked_up(central, sizes[:, KEY], -1))


def _other_members(margins: Rows, clusters: Rows) -> Rows:
    """Give rows (cluster, a sort key, node, hold) for the members that are not central and have no must-link."""
    node, cluster, hold, margin, _ = margins.T
    is_open = (looked_up(clusters, cluster, -1) != node) & np.isfinite(as_floats(margin))
    return columns(cluster, ascending(as_floats(hold)), node, hold)[is_open]


def _as_ends(margins: Rows, *sources: Rows) -> Rows:
    source = value_or(sources[0], margins[:, KEY], NO_SOURCE) if sources else NO_SOURCE
    has_must_link = np.isinf(as_floats(margins[:, Margin.MARGIN])).astype(np.int64)
    return columns(*margins[:, : Margin.MARGIN].T, source, has_must_link)


def _sorted_edges(known: Rows, edges: Rows, *masses: Rows, resolution: float, unit: float) -> tuple[Rows, Rows, Rows]:
    """Sort the edges into links between clusters, doubts within clusters, and questions under --one-per-source."""
    edges = proper(edges)
    worth, weight, (u, v) = worths(edges, resolution, *masses), weights(edges), edges[:, ENDS].T
    _, cluster, hold, source, has_must_link = known[find(known[:, KEY], edges[:, ENDS])].transpose(2, 0, 1)
    is_cut, is_ruled = np.not_equal(*cluster.T), (source != NO_SOURCE).all(axis=1)
    between = columns(cluster.max(axis=1), cluster.min(axis=1), as_bits(1.0 if weight is None else weight))
    against = columns(cluster[:, 0], ascending(worth), u, v, as_bits(worth))
    gain = worth - np.maximum(as_floats(hold), 0).sum(axis=1)
    return (
        between[is_cut & ~is_ruled],
        against[~is_cut & (worth < 0) & ~has_must_link.all(axis=1)],
        _asked(u, v, 2 * _expected(1, gain / unit))[is_cut & is_ruled & np.not_equal(*source.T)],
    )


def _with_barred(between: Rows, apart: Rows, known: Rows) -> Rows:
    cluster = looked_up(known, apart)
    return concat(between, columns(cluster.max(axis=1), cluster.min(axis=1), as_bits(FORBIDDEN)))


def _added(between: Rows) -> Rows:
    return distinct_pairs(between, add=True)


def _strongest_with_sum(against: Rows) -> Rows:
    """Keep each cluster's lowest pair, with the sum of all its pairs' worths in the last column."""
    rows = least_by_key(against)
    sums = np.bincount(find(rows[:, KEY], against[:, KEY]), as_floats(against[:, -1]), len(rows))
    return columns(*rows[:, :-1].T, as_bits(sums))


def _merges(between: Rows, clusters: Rows, resolution: float, unit: float) -> Rows:
    between = between[as_floats(between[:, -1]) > FORBIDDEN]
    _, members, mass, central = clusters[find(clusters[:, KEY], between[:, ENDS])].transpose(2, 0, 1)
    gain = as_floats(between[:, -1]) - resolution * (MASS_UNIT * mass).prod(axis=1)
    return _asked(central[:, 0], central[:, 1], _expected(members.prod(axis=1), gain / unit))


def _departures(weakest: Rows, clusters: Rows, unit: float) -> Rows:
    cluster, _, node, hold = weakest.T
    _, members, _, central = clusters[find(clusters[:, KEY], cluster)].T
    return _asked(node, central, _expected(members - 1, -as_floats(hold) / unit))


def _splits(against: Rows, unit: float) -> Rows:
    _, _, u, v, worth = against.T
    return _asked(u, v, -AGAINST_SHARE * as_floats(worth) / unit)
