"""This module improves a clustering by local search, and by iterated flipping on top of that.

It follows section 5 and appendix A of "Static to Dynamic Correlation Clustering", and works on the units that
``preclustering`` defines. To *flip* a clustering is to make the edges that it cuts heavier, so that the next search
leaves its local optimum.

The constants are working ones, and a pivot's set comes from hill climbing, so the paper's ratio is not claimed.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from random import Random

from mpc.online.robust.preclustering import Labels, Links, UnitGraph, is_atom, precluster, random_order
from mpc.online.robust.violations import Proposal, Steps, Violations

SWEEPS = 3
RATE = 2  # in a sweep, a single node of degree d is a pivot with probability RATE/d
PASSES = 3  # the most passes of hill climbing for one candidate cluster
BETA = 0.5  # what an edge gains in weight for each clustering that cuts it
FLIPS = 1
# The probability that a unit follows a pivot, by the number of the three clusterings that part them.
FOLLOWS = {True: (1, 1, 0.25, 0), False: (1, 0.75, 0, 0)}  # along an edge, and without one


@dataclass
class UnitClustering:
    """A clustering of the units, with the sums that a search needs to price a move quickly.

    Joining two units lowers the cost by their entry of ``links``, less the product of their sizes.
    """

    pre: UnitGraph
    links: Links = field(default_factory=dict)  # twice the weight of the edges between two units
    label: Labels = field(default_factory=dict)
    inner: dict[int, float] = field(default_factory=dict)  # the sum of each unit's links into its own cluster
    total: dict[int, int] = field(default_factory=dict)  # the number of nodes in each cluster; labels count from 0


def unit_clustering(pre: UnitGraph, labels: Labels, flips: Sequence[Labels] = ()) -> Steps[UnitClustering]:
    """Prepare the clustering ``labels`` for a search. An edge gains ``BETA`` in weight for each flip that cuts it."""
    search, numbers = UnitClustering(pre), dict[int, int]()
    for a, links in pre.links.items():
        label = search.label[a] = numbers.setdefault(labels[a], len(numbers))
        search.total[label] = search.total.get(label, 0) + pre.size[a]
        search.links[a], search.inner[a] = {}, 0
        for b, count in links.items():
            weight = search.links[a][b] = count * (2 + BETA * sum(flip[a] != flip[b] for flip in flips))
            search.inner[a] += weight * (labels[a] == labels[b])
            yield
        yield
    return search


class CandidateCluster:
    """A set of units that might become a cluster. ``gain`` is by how much that would lower the cost."""

    def __init__(self, search: UnitClustering) -> None:
        self.units: dict[int, None] = {}
        self.gain = 0.0
        self._search, self._nodes = search, 0
        self._nodes_from: dict[int, int] = {}  # by cluster
        self._near: dict[int, float] = {}  # each unit's links into the set
        self._near_home: dict[int, float] = {}  # those of them that stay within its cluster

    def climb(self, pivot: int, others: list[int], rng: Random) -> Steps[None]:
        """Start from the pivot and its neighbours among ``others``, and improve the set by hill climbing.

        A unit is dropped if that gains, and added unless that loses.
        """
        rng.shuffle(others := others.copy())
        yield from self._toggle(pivot)
        for a in others:
            if self._search.pre.adjacent(pivot, a):
                yield from self._toggle(a)
            yield
        for _ in range(PASSES):
            before = self.gain
            for a in others:
                if (self._margin(a) >= 0) != (a in self.units):
                    yield from self._toggle(a)
                yield
            if self.gain == before:
                break

    def insert(self) -> Steps[None]:
        """Take the units out of their clusters, and make them a new one."""
        search, label = self._search, len(self._search.total)
        for b, weight in self._near_home.items():
            search.inner[b] -= weight
            yield
        search.total[label] = self._nodes
        for a in self.units:
            search.total[search.label[a]] -= search.pre.size[a]
            search.label[a], search.inner[a] = label, self._near.get(a, 0)
            yield

    def _margin(self, a: int) -> float:
        """Return the set's gain with the unit, less its gain without it."""
        search = self._search
        size, home = search.pre.size[a], search.label[a]
        own = size * (a in self.units)
        staying = search.total[home] - size - self._nodes_from.get(home, 0) + own
        joined = self._near.get(a, 0) - size * (self._nodes - own)
        return joined - (search.inner[a] - self._near_home.get(a, 0) - size * staying)

    def _toggle(self, a: int) -> Steps[None]:
        """Add the unit to the set, or remove it if it is there, and update the gain and the sums of links."""
        search, sign = self._search, -1 if a in self.units else 1
        label, near, near_home = search.label, self._near, self._near_home
        home, size = label[a], sign * search.pre.size[a]
        self.gain += sign * self._margin(a)
        if self.units.pop(a, True):
            self.units[a] = None
        self._nodes += size
        self._nodes_from[home] = self._nodes_from.get(home, 0) + size
        for b, weight in search.links[a].items():
            near[b] = near.get(b, 0) + sign * weight
            if label[b] == home:
                near_home[b] = near_home.get(b, 0) + sign * weight
            yield


def is_pivot(pre: UnitGraph, unit: int, rng: Random) -> bool:
    """Decide at random whether a sweep tries this unit as a pivot.

    Every atom is tried. A node of degree d takes O(d²) steps and is tried with probability RATE/d, so that a sweep
    takes O(|D|) steps in expectation.
    """
    return is_atom(unit) or rng.random() * pre.degree[unit] < RATE


def descend(pre: UnitGraph, labels: Labels, rng: Random, flips: Sequence[Labels] = ()) -> Steps[Labels]:
    """Improve ``labels`` by local search, as Algorithm 8 does.

    The set grown around each pivot becomes a cluster unless that raises the cost, and a node leaves its cluster if that
    lowers it. The edges that the ``flips`` cut weigh more.
    """
    search = yield from unit_clustering(pre, labels, flips)
    for _ in range(SWEEPS):
        for unit in pre.size:
            if is_pivot(pre, unit, rng):
                yield from _try_cluster(search, unit, (yield from pre.admissible(unit, rng)), rng)
            if not is_atom(unit) and search.inner[unit] < search.total[search.label[unit]] - 1:
                yield from _try_cluster(search, unit, [], rng)
            yield
    return search.label


def _try_cluster(search: UnitClustering, pivot: int, others: list[int], rng: Random) -> Steps[None]:
    """Grow a set around the pivot, and make it a cluster unless that raises the cost."""
    found = CandidateCluster(search)
    yield from found.climb(pivot, others, rng)
    if found.gain >= 0:
        yield from found.insert()


def random_pivot_of_three(pre: UnitGraph, three: Sequence[Labels], rng: Random) -> Steps[Labels]:
    """Combine three clusterings into one by random pivots, as in appendix A. A unit mostly follows a pivot with which
    two of the clusterings put it, so few units are looked at twice.
    """

    def sides(a: int) -> list[tuple[int, ...]]:
        return [(i, j, three[i][a], three[j][a]) for i, j in combinations(range(3), 2)]

    free: dict[tuple[int, ...], dict[int, None]] = {}
    for a in pre.size:
        for side in sides(a):
            free.setdefault(side, {})[a] = None
        yield
    labels: Labels = {}
    for pivot in (yield from random_order(pre.size.items(), rng)):
        yield
        if pivot in labels:
            continue
        chances: dict[int, float] = {}
        nearby: list[Iterable[int]] = [*(free[side] for side in sides(pivot)), pre.links[pivot]]
        for near in nearby:
            for a in near:
                chances[a] = FOLLOWS[pre.adjacent(pivot, a)][sum(each[a] != each[pivot] for each in three)]
                yield
        for a in (yield from follow(pivot, chances, labels, rng)):
            for side in sides(a):
                del free[side][a]
            yield
    return labels


def follow(pivot: int, chances: dict[int, float], labels: Labels, rng: Random) -> Steps[list[int]]:
    """Form a pivot's cluster in ``labels``, and return its units.

    Each unit without a cluster joins with its chance, but a second atom never does.
    """
    taken, has_atom, labels[pivot] = [pivot], is_atom(pivot), pivot
    for a, chance in chances.items():
        if a not in labels and not (has_atom and is_atom(a)) and rng.random() < chance:
            labels[a], has_atom = pivot, has_atom or is_atom(a)
            taken.append(a)
        yield
    return taken


def local_search(state: Violations, rng: Random) -> Steps[Proposal]:
    """Propose the clustering that local search reaches from the present one."""
    pre = yield from precluster(state)
    return (yield from pre.proposal((yield from descend(pre, pre.home, rng))))


def iterated_flipping(state: Violations, rng: Random) -> Steps[Proposal]:
    """Propose a clustering by iterated flipping (Algorithm 7, with the pivot of appendix A).

    The best clustering found on the way is improved by one more local search.
    """
    pre = yield from precluster(state)
    found = [last := (yield from descend(pre, pre.home, rng))]
    for _ in range(FLIPS):
        first = yield from descend(pre, last, rng, [last])
        second = yield from descend(pre, first, rng, [last, first])
        found += [first, second, (yield from random_pivot_of_three(pre, [last, first, second], rng))]
        last = second
    return (yield from pre.proposal((yield from descend(pre, (yield from pre.best(found)), rng))))
