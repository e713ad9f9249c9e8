"""This module shrinks the graph for the searches, in O(|D|) steps, where D is the set of violated pairs.

It is the preclustering of "Static to Dynamic Correlation Clustering", section 4. Each cluster that D touches is
*cleaned*: the members with many violated pairs become single nodes, and the rest stay together as an *atom*. A *unit*
is a single node u, or the atom ``~name`` that is left of the cluster ``name``. The members of an atom are never listed.
The searches join only *admissible* pairs of units, which have similar neighbourhoods; ``packed`` finds those.

This gives up a little of the optimum, so no lower bound may rest on it.
"""

from collections.abc import Iterable
from heapq import heappop, heappush
from random import Random

from mpc.online.robust.violations import Proposal, Steps, Violations, paid_for

CLEANING_RATIO = 13  # 1/α = 1/β, so that an atom differs from a member's neighbourhood by under a sixth

Labels = dict[int, int]  # the cluster of each unit; no two atoms share one
Links = dict[int, dict[int, int]]


def is_atom(unit: int) -> bool:
    """Tell an atom, whose number is the bitwise complement of its cluster's name, from a single node."""
    return unit < 0


class UnitGraph:
    """The graph of the units that D touches. Edges between two atoms are left out, since those are always cut."""

    def __init__(self) -> None:
        self.size: dict[int, int] = {}
        self.home: Labels = {}  # the present clustering
        self.links: Links = {}  # the number of edges between two units
        self.degree: dict[int, int] = {}  # of the single nodes and their neighbours; it counts the node itself
        self.span: dict[int, tuple[int, int]] = {}  # the least and the greatest degree in each atom
        self.around: dict[int, list[int]] = {}  # a single node's closed neighbourhood; another node's single neighbours

    def adjacent(self, a: int, b: int) -> bool:
        """Tell whether most pairs between two units are edges."""
        return 2 * self.links[a].get(b, 0) > self.size[a] * self.size[b]

    def value(self, labels: Labels) -> Steps[float]:
        """Count the edges less the missing edges between units of one cluster.

        The cost is a constant less this value.
        """
        value, total = 0.0, dict[int, int]()
        for a, label in labels.items():
            value += sum([count for b, count in self.links[a].items() if labels[b] == label])
            value -= self.size[a] * total.get(label, 0)
            total[label] = total.get(label, 0) + self.size[a]
            yield from paid_for(len(self.links[a]))
        return value

    def best(self, clusterings: list[Labels]) -> Steps[Labels]:
        """Return the cheapest of the clusterings, or the first of them in a tie."""
        values = []
        for labels in clusterings:
            values.append((yield from self.value(labels)))
        return clusterings[values.index(max(values))]

    def proposal(self, labels: Labels) -> Steps[Proposal]:
        """Turn a clustering of the units into a proposal for the nodes. Each atom keeps its cluster's name."""
        groups, proposal = {}, {}
        for atom in self.span:
            groups[labels[atom]] = ~atom
            yield
        for unit, label in labels.items():
            if not is_atom(unit):
                proposal[unit] = groups.setdefault(label, ~unit)
            yield
        return proposal


def precluster(state: Violations) -> Steps[UnitGraph]:
    """Clean each cluster that D touches (Algorithm 4), and list the edges of the nodes that are left single."""
    pre, degree = UnitGraph(), dict[int, int]()
    for name, active in (yield from state.active_by_cluster()).items():
        members, marked = state.members(name), []
        low, high = (len(members),) * 2 if len(active) < len(members) else (len(state.cluster), 0)
        for u in active:
            partners = state.partners[u]
            if CLEANING_RATIO * len(partners) >= len(members):
                marked.append(u)
            else:
                degree[u] = len(members) + sum(-1 if state.cluster[v] == name else 1 for v in partners)
                low, high = min(low, degree[u]), max(high, degree[u])
            yield from paid_for(len(partners))
        survives = CLEANING_RATIO * len(marked) < len(members)
        if survives:
            pre.size[~name], pre.span[~name] = len(members) - len(marked), (low, high)
            pre.home[~name], pre.links[~name] = name, {}
        for u in marked if survives else members:
            pre.size[u], pre.home[u], pre.links[u] = 1, name, {}
            yield
    for u in pre.size:
        if not is_atom(u):
            yield from _list_edges(state, pre, u, degree)
        yield
    return pre


def _list_edges(state: Violations, pre: UnitGraph, u: int, degree: dict[int, int]) -> Steps[None]:
    """Record the edges of the single node u in ``pre``.

    This lists u's whole cluster, which is affordable because u or its cluster has a pair in D for every
    ``CLEANING_RATIO``² members.
    """
    cluster, partners = state.cluster, state.partners.get(u, {})
    home, members = cluster[u], state.members(cluster[u])
    around = pre.around[u] = [v for v in members if v not in partners] + [v for v in partners if cluster[v] != home]
    links = pre.links[u] = {v: 1 for v in around if v in pre.size and v != u}
    pre.degree[u] = len(around)
    yield from paid_for(len(members) + len(partners))
    for v in around if len(links) + 1 < len(around) else ():
        if v not in pre.size:
            atom = ~cluster[v]
            pre.degree[v] = degree.get(v) or len(state.members(cluster[v]))
            links[atom] = pre.links[atom][u] = links.get(atom, 0) + 1
            pre.around.setdefault(v, []).append(u)
        yield


def random_order(weights: Iterable[tuple[int, int]], rng: Random) -> Steps[list[int]]:
    """Order (item, weight) pairs at random, drawing each next item in proportion to its weight."""
    clocks: list[tuple[float, int]] = []
    for item, weight in weights:
        heappush(clocks, (rng.expovariate(weight), item))
        yield
    order = []
    while clocks:
        order.append(heappop(clocks)[1])
        yield
    return order
