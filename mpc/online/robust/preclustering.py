"""The preclustering of "Static to Dynamic Correlation Clustering", section 4, from (clustering, D) in O(|D|) steps.

It gives up a little of the optimum for few admissible pairs, so no lower bound may rest on it.

A *unit* is a single node u, or the atom ``~name`` that is left of the cluster ``name``. No atom is ever listed.
"""

from collections.abc import Iterable
from heapq import heappop, heappush
from random import Random

from mpc.online.robust.violations import Proposal, Steps, Violations

CLEANING_RATIO = 13  # 1/α = 1/β. What cleaning keeps then differs from each member's neighbourhood by under a sixth.
SIMILAR = 4  # 1/ε, for degrees and for the share of common neighbours
TOUCHING = 3  # a node may join an atom if it is adjacent to a third of it
SAMPLES = 16  # of a node's neighbours, to find its admissible pairs

Labels = dict[int, int]  # for each unit. No two atoms share one.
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
        """The single nodes that may share a cluster with the unit: Definition 34. The first answer is kept."""
        if unit not in self._admissible:
            self._admissible[unit] = yield from (self._of_atom(unit) if is_atom(unit) else self._of_single(unit, rng))
        return self._admissible[unit]

    def adjacent(self, a: int, b: int) -> bool:
        """Whether most pairs between two units are edges."""
        return 2 * self.links[a].get(b, 0) > self.size[a] * self.size[b]

    def value(self, labels: Labels) -> Steps[float]:
        """The edges less the missing pairs between units of one cluster. The cost is a constant less this."""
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
        """The first of the cheapest."""
        values = []
        for labels in clusterings:
            values.append((yield from self.value(labels)))
        return clusterings[values.index(max(values))]

    def proposal(self, labels: Labels) -> Steps[Proposal]:
        """The same clustering of the nodes. Atoms stay where they are."""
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
        found = []
        for v, count in self.links[atom].items():
            if TOUCHING * count >= self.size[atom] and all(_similar(self.degree[v], end) for end in self.span[atom]):
                found.append(v)
            yield
        return found

    def _of_single(self, u: int, rng: Random) -> Steps[list[int]]:
        """Algorithms 5 and 6 from one sample, in O(d(u)) steps. It is exact for up to ``SAMPLES`` neighbours."""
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
    """A single node has, or shares with its cluster, a pair in D for each ``CLEANING_RATIO``² members."""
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
    """Draw all of some (item, weight) without replacement, by exponential clocks."""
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
    return first <= SIMILAR * second and second <= SIMILAR * first
