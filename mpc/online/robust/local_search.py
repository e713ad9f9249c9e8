"""This module improves a clustering by local search, and by iterated flipping on top of that.

It follows section 5 and appendix A of "Static to Dynamic Correlation Clustering", and works on the units that
``preclustering`` defines. To *flip* a clustering is to make the edges that it cuts heavier, so that the next search
leaves its local optimum.

The constants are working ones, and a pivot's set comes from hill climbing, so the paper's ratio is not claimed.
"""

from collections.abc import Collection, Sequence
from itertools import combinations
from random import Random

from mpc.online.robust.climbing import sweep, unit_clustering
from mpc.online.robust.packed import PackedUnits, pack, pack_labels, unpack_labels
from mpc.online.robust.preclustering import Labels, UnitGraph, is_atom, precluster, random_order
from mpc.online.robust.violations import Proposal, Steps, Violations, paid_for

SWEEPS = 3
FLIPS = 1
# The probability that a unit follows a pivot, by the number of the three clusterings that part them.
FOLLOWS = {True: (1, 1, 0.25, 0), False: (1, 0.75, 0, 0)}  # along an edge, and without one


def descend(
    pre: UnitGraph, graph: PackedUnits, labels: Labels, rng: Random, flips: Sequence[Labels] = ()
) -> Steps[Labels]:
    """Improve ``labels`` by local search, as Algorithm 8 does.

    The set grown around each pivot becomes a cluster unless that raises the cost, and a node leaves its cluster if that
    lowers it. The edges that the ``flips`` cut weigh more. ``graph`` is the packed form of ``pre``.
    """
    packed = []
    for clustering in (labels, *flips):
        packed.append((yield from pack_labels(pre, clustering)))
    search = yield from unit_clustering(graph, packed[0], SWEEPS, packed[1:])
    yield from sweep(graph, search, SWEEPS, rng)
    return (yield from unpack_labels(pre, search.label))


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
        nearby: list[Collection[int]] = [*(free[side] for side in sides(pivot)), pre.links[pivot]]
        for near in nearby:
            unseen = [a for a in near if a not in chances and a not in labels]
            yield from paid_for(len(near))
            for a in unseen:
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
    graph = yield from pack(pre)
    return (yield from pre.proposal((yield from descend(pre, graph, pre.home, rng))))


def iterated_flipping(state: Violations, rng: Random) -> Steps[Proposal]:
    """Propose a clustering by iterated flipping (Algorithm 7, with the pivot of appendix A).

    The best clustering found on the way is improved by one more local search.
    """
    pre = yield from precluster(state)
    graph = yield from pack(pre)
    found = [last := (yield from descend(pre, graph, pre.home, rng))]
    for _ in range(FLIPS):
        first = yield from descend(pre, graph, last, rng, [last])
        second = yield from descend(pre, graph, first, rng, [last, first])
        found += [first, second, (yield from random_pivot_of_three(pre, [last, first, second], rng))]
        last = second
    return (yield from pre.proposal((yield from descend(pre, graph, (yield from pre.best(found)), rng))))
