"""Running a Pivot variant in several random orders, called *trials*, and keeping the cheapest clustering.

This is Theorem 5 of Cambus, Kuhn, Lindy, Pai and Uitto, applied to any variant.

Trial 0 has the nodes' own keys, and each further trial hashes them anew. On machines the trials are disjoint copies of
the graph, so one run of the algorithm decides them all in the same rounds. The first of the cheapest trials wins.
An algorithm that first draws a random graph, as the LP's rounding does, draws one for each trial.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from mpc.core.arrow import from_numpy
from mpc.core.clustering import Clustering
from mpc.core.compiled import Ints, Rows
from mpc.core.graph import Graph, build_graph, cost
from mpc.core.indexing import inverse, number
from mpc.core.keyed import columns, concat, distinct_rows, sum_by_key
from mpc.core.ranks import integers_of, rank, ranks
from mpc.core.tables import ENDS, KEY, NODE_AND_CLUSTER, VALUE, Edge, Label
from mpc.pivots.result import PivotResult
from mpc.simulator.grid import route
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, send_home
from mpc.tables.clusters import count_members
from mpc.tables.edges import Edges, EndsRequest, end_keys, looked_up, proper

MAX_TRIALS = 1000


class Placement(IntEnum):
    """The columns of a table that gives a copy of a NODE, its CLUSTER, and the TRIAL that it belongs to."""

    NODE, CLUSTER, TRIAL = range(3)


@dataclass(frozen=True)
class TrialOrders:
    """The order of the nodes in each trial, as a bijection from their own keys to the trial's keys.

    The keys of trial t are moved by t · ``shift``, with a shift that keeps two trials from sharing a key.
    """

    trials: int
    seed: int
    shift: int = 0

    def seed_of(self, trial: int) -> int:
        """Return the seed of a trial's order and coins. Trial 0 has the run's own."""
        return rank(trial, self.seed) if trial else self.seed

    def keys(self, own: Ints, trial: int) -> Ints:
        """Return the keys in a trial of the nodes that have these ``own`` keys."""
        return ranks(from_numpy(own), self.seed_of(trial)) + trial * self.shift if trial else own

    def own(self, keys: Ints, trial: int) -> Ints:
        """Return the nodes' own keys, from their keys in a trial."""
        return integers_of(keys - trial * self.shift, self.seed_of(trial)) if trial else keys


@dataclass(frozen=True)
class Copies(Edges):
    """The edges of all trials. ``trial_of`` has rows (node, trial) at the nodes' homes."""

    trial_of: Table | None = None


class RandomEdges(NamedTuple):
    """A random graph on machines. ``draw`` turns a machine's rows of ``table`` and a seed into its rows of edges."""

    table: Table
    draw: Callable[[Rows, int], Rows]


def cheapest(
    algorithm: Callable[[Graph], Clustering],
    draw: Callable[[int], Graph],
    judge: Graph,
    keys: Ints,
    orders: TrialOrders,
) -> tuple[Clustering, list[int]]:
    """Cluster each trial's graph in its order, and return the clustering that is cheapest on ``judge`` and all costs.

    ``draw`` gives the graph for a trial's seed. ``judge`` is the graph on the same nodes whose disagreements count.
    Node u has the key ``keys[u]``.
    """
    best = algorithm(draw(orders.seed_of(0)))
    costs = [cost(judge, best.cluster)]
    for trial in range(1, orders.trials):
        order = np.argsort(orders.keys(keys, trial), kind="stable")
        place, graph = inverse(order), draw(orders.seed_of(trial))
        cluster, status = algorithm(build_graph(graph.nodes, place[graph.later], place[graph.earlier]))
        found = Clustering(order[cluster[place]], status[place])
        costs.append(cost(judge, found.cluster))
        if costs[-1] < min(costs[:-1]):
            best = found
    return best, costs


def cheapest_on_machines(
    algorithm: Callable[[Edges], PivotResult], judge: Edges, orders: TrialOrders, drawn: RandomEdges | None = None
) -> tuple[PivotResult, list[int]]:
    """Do what ``cheapest`` does in the rounds of one trial, plus a few to copy the graph and to count the costs.

    The trials cluster the graphs that are ``drawn``, whose table is used up, or else ``judge`` itself.
    """
    machines, given = judge.machines, RandomEdges(judge.table, _unchanged)
    machines.begin("copy the graph")
    orders, trial_of = _disjoint_orders(machines, judge, orders)
    copies = _copies(machines, drawn or given, orders, trial_of)
    if drawn:
        machines.drop(drawn.table)
    else:
        copies.ends.send()
    labels, open_nodes = algorithm(copies)
    machines.begin("choose a trial")
    if drawn:
        copies.release()
        copies = _copies(machines, given, orders, trial_of)
    sizes = count_members(machines, labels.kept)
    known = copies.at_ends("clusters to the copies", machines.map(_placements, labels.kept, trial_of.kept))
    shares = machines.map(_cost_shares, copies.table.kept, known, sizes.finish(), trial_of.kept)
    copies.release()
    totals = machines.tally(_by_trial, Aggregate(machines, "add up the costs", shares, sum_by_key, 2).finish()).read()
    costs = [totals[trial] for trial in range(orders.trials)]
    chosen = machines.map(partial(_chosen, orders=orders, trial=costs.index(min(costs))), labels, trial_of)
    return PivotResult(send_home(machines, "return the cheapest", chosen), open_nodes), costs


def _disjoint_orders(machines: Machines, edges: Edges, orders: TrialOrders) -> tuple[TrialOrders, Table]:
    """Find a shift with which no two trials share a key. Return those orders, and rows (node, trial) at home."""
    for shift in count():
        orders = TrialOrders(orders.trials, orders.seed, shift)
        listed = machines.map(partial(_listed, orders=orders), edges.table.kept)
        trial_of = Aggregate(machines, "list the copies", listed, distinct_rows, 2).finish()
        if not machines.tally(_shared_keys, trial_of.kept).read()["keys"]:
            break
        machines.drop(trial_of)
    return orders, trial_of


def _copies(machines: Machines, edges: RandomEdges, orders: TrialOrders, trial_of: Table) -> Copies:
    """Make a copy of the edges for each trial.

    The copies are dealt anew, or else each machine's excess of edges would be multiplied too.
    """
    table, counted = machines.map_and_tally(partial(_copied, draw=edges.draw, orders=orders), edges.table.kept)
    table = machines.send(
        "deal the copies", table, partial(route, machines=machines.size, groups=machines.size, key_columns=2)
    )
    return Copies(machines, table, False, counted, at_home=False, ends=EndsRequest(machines, table), trial_of=trial_of)


def _listed(edges: Rows, orders: TrialOrders) -> Rows:
    """Return a row (key in the trial, trial) for each end of these edges and each trial."""
    nodes = end_keys(edges)[:, KEY]
    return concat(*(columns(orders.keys(nodes, trial), trial) for trial in range(orders.trials)))


def _shared_keys(trial_of: Rows) -> dict[str, int]:
    """Count how often a key of this machine recurs in another trial."""
    return {"keys": len(trial_of) - len(number(trial_of[:, KEY])[0])}


def _unchanged(edges: Rows, seed: int) -> Rows:
    """Draw a graph that is the same for every seed."""
    return edges


def _copied(rows: Rows, draw: Callable[[Rows, int], Rows], orders: TrialOrders) -> tuple[Rows, dict[str, int]]:
    """Return each trial's edges under its keys, as rows (later, earlier), and count those that are no loops."""
    ends = (draw(rows, orders.seed_of(trial))[:, ENDS].reshape(-1) for trial in range(orders.trials))
    u, v = np.concatenate([orders.keys(own, trial) for trial, own in enumerate(ends)]).reshape(-1, 2).T
    return columns(np.maximum(u, v), np.minimum(u, v)), {"edges": int(np.count_nonzero(u != v))}


def _placements(labels: Rows, trial_of: Rows) -> Rows:
    """Return the rows of ``Placement`` for this machine's labels."""
    return np.column_stack([labels[:, NODE_AND_CLUSTER], looked_up(trial_of, labels[:, Label.NODE])])


def _cost_shares(edges: Rows, known: Rows, sizes: Rows, trial_of: Rows) -> Rows:
    """Return rows (trial, share) that add up to each trial's cost.

    Each pair in a cluster counts 1. Each edge counts 1 if it is cut, and -1 if it lies inside a cluster.
    """
    edges, size = proper(edges), sizes[:, VALUE]
    inside = np.equal(*looked_up(known, edges[:, ENDS], Placement.CLUSTER).T)
    return concat(
        columns(looked_up(known, edges[:, Edge.LATER], Placement.TRIAL), np.where(inside, -1, 1)),
        columns(looked_up(trial_of, sizes[:, KEY]), size * (size - 1) // 2),
    )


def _by_trial(totals: Rows) -> dict[int, int]:
    """Turn rows (trial, cost) into the counts of a tally."""
    return dict(totals.tolist())


def _chosen(labels: Rows, trial_of: Rows, orders: TrialOrders, trial: int) -> Rows:
    """Return the labels of the winning trial, under the nodes' own keys."""
    node, cluster, status = labels[looked_up(trial_of, labels[:, Label.NODE]) == trial].T
    return columns(orders.own(node, trial), orders.own(cluster, trial), status)
