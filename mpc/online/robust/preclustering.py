"""This module shrinks the graph for the searches, in O(|D|) steps, where D is the set of violated pairs.

It is the preclustering of "Static to Dynamic Correlation Clustering", section 4. Each cluster that D touches is
*cleaned*: the members with many violated pairs become single nodes, and the rest stay together as an *atom*. A *unit*
is a single node u, or the atom ``~name`` that is left of the cluster ``name``. The members of an atom are never listed.
The searches join only *admissible* pairs of units, which have similar neighbourhoods.

This gives up a little of the optimum, so no lower bound may rest on it.
"""

from collections.abc import Iterable
from heapq import heappop, heappush
from random import Random

from mpc.online.robust.violations import Proposal, Steps, Violations

CLEANING_RATIO = 13  # 1/α = 1/β, so that an atom differs from a member's neighbourhood by under a sixth
SIMILAR = 4  # 1/ε, for degrees and for the share of common neighbours
TOUCHING = 3  # a node may join an atom if it is adjacent to a third of it
SAMPLES = 16  # so many of a node's neighbours are sampled to find its admissible pairs

Labels = dict[int, int]  # the cluster of each unit; no two atoms share one
Links = dict[int, dict[int, float]]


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
        self._admissible: dict[int, list[int]] = {}

    def admissible(self, unit: int, rng: Random) -> Steps[list[int]]:
        """List the single nodes that may share a cluster with the unit (Definition 34). The answer is computed once."""
        if unit not in self._admissible:
            self._admissible[unit] = yield from (self._of_atom(unit) if is_atom(unit) else self._of_single(unit, rng))
        return self._admissible[unit]

    def adjacent(self, a: int, b: int) -> bool:
        """Tell whether most pairs between two units are edges."""
        return 2 * self.links[a].get(b, 0) > self.size[a] * self.size[b]

    def value(self, labels: Labels) -> Steps[float]:
        """Count the edges less the missing edges between units of one cluster.

        The cost is a constant less this value.
        """
        value, total = 0.0, dict[int, int]()
        for a, label in labels.items():
            for b, count in self.links[a].items():
                value += count * (labels[b] == label)
                yield
            value -= self.size[a] * total.get(label, 0)
            total[label] = total.get(label, 0) + self.size[a]
            yield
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

    def _of_atom(self, atom: int) -> Steps[list[int]]:
        """List the single nodes that are adjacent to a third of the atom and have a degree like its members'."""
        found = []
        for v, count in self.links[atom].items():
            if TOUCHING * count >= self.size[atom] and all(_similar(self.degree[v], end) for end in self.span[atom]):
                found.append(v)
            yield
        return found

    def _of_single(self, u: int, rng: Random) -> Steps[list[int]]:
        """List the single nodes that share enough neighbours with u, as Algorithms 5 and 6 do, in O(d(u)) steps.

        It judges from one sample of u's neighbours, so it is exact if there are at most ``SAMPLES``.
        """
        degree, common, found = self.degree, dict[int, int](), []
        sample = self.around[u] if degree[u] <= SAMPLES else rng.sample(self.around[u], SAMPLES)
        for w in sample:
            for v in self.around[w] if _similar(degree[u], degree[w]) else ():
                if _similar(degree[v], degree[w]):
                    common[v] = common.get(v, 0) + 1
                yield
            yield
        for v, count in common.items():
            enough = SIMILAR * count * degree[u] >= len(sample) * min(degree[u], degree[v])
            if enough and v != u and v in self.size and _similar(degree[u], degree[v]):
                found.append(v)
            yield
        return found


def precluster(state: Violations) -> Steps[UnitGraph]:
    """Clean each cluster that D touches (Algorithm 4), and list the edges of the nodes that are left single."""
    pre, degree = UnitGraph(), dict[int, int]()
    for name, active in (yield from state.active_by_cluster()).items():
        members, marked = state.members(name), []
        low, high = (len(members),) * 2 if len(active) < len(members) else (len(state.cluster), 0)
        for u in active:
            degree[u] = len(members)
            for v in state.partners[u]:
                degree[u] += -1 if state.cluster[v] == name else 1
                yield
            if CLEANING_RATIO * len(state.partners[u]) >= len(members):
                marked.append(u)
            else:
                low, high = min(low, degree[u]), max(high, degree[u])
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
    home, partners = state.cluster[u], state.partners.get(u, {})
    around = pre.around[u] = []
    for nodes, inside in ((state.members(home), True), (partners, False)):
        for v in nodes:
            if v not in partners if inside else state.cluster[v] != home:
                around.append(v)
                pre.degree[v] = degree.get(v) or len(state.members(state.cluster[v]))
                if v not in pre.size:
                    atom = ~state.cluster[v]
                    pre.links[u][atom] = pre.links[atom][u] = pre.links[u].get(atom, 0) + 1
                    pre.around.setdefault(v, []).append(u)
                elif v != u:
                    pre.links[u][v] = 1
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


def _similar(first: int, second: int) -> bool:
    """Tell whether two degrees are within a factor of ``SIMILAR`` of each other."""
    return first <= SIMILAR * second and second <= SIMILAR * first
