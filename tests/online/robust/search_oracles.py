"""The definitions of "Static to Dynamic Correlation Clustering", and brute force, on a graph written out in full.

Nothing here searches as the code under test does, or draws a random number.
"""

import math
from collections import Counter
from itertools import combinations, permutations, product

from scipy.optimize import linprog


def neighborhoods(nodes, edges):
    return [{u} | {v for v in range(nodes) if (min(u, v), max(u, v)) in edges} for u in range(nodes)]


def clean(around, clusters, loose):
    """Algorithm 4: the atoms."""
    for cluster in clusters:
        marked = {u for u in cluster if len(around[u] ^ cluster) * loose >= len(cluster)}
        if len(marked) * loose < len(cluster):
            yield frozenset(cluster - marked)


def admissible(around, unit, v):
    """Definition 34, for a unit and a single node."""

    def similar(a, b):
        return len(around[a]) / 4 <= len(around[b]) <= 4 * len(around[a])

    if len(unit) > 1:
        return all(similar(u, v) for u in unit) and len(around[v] & unit) >= len(unit) / 3
    (u,) = unit
    common = [w for w in around[u] & around[v] if similar(u, w) and similar(v, w)]
    return u != v and similar(u, v) and len(common) >= min(len(around[u]), len(around[v])) / 4


def edges_between(around, first, second):
    return sum(len(around[u] & second) for u in first)


def weighted_cost(edges, cluster, flips=()):
    """The disagreements of a clustering of the nodes, where an edge weighs 1/2 more for each flip that cuts it."""
    missing = sum(cluster[u] == cluster[v] and (u, v) not in edges for u, v in combinations(sorted(cluster), 2))
    return missing + sum(
        1 + sum(flip[u] != flip[v] for flip in flips) / 2 for u, v in edges if cluster[u] != cluster[v]
    )


def best_clustering(nodes, edges):
    """An optimal clustering, found by trying every partition."""
    labellings = [[]]
    for _ in range(nodes):
        labellings = [[*labels, label] for labels in labellings for label in range(max(labels, default=-1) + 2)]
    return min((dict(enumerate(labels)) for labels in labellings), key=lambda cluster: weighted_cost(edges, cluster))


def lp_value(nodes, edges, sets, weight):
    """The objective of the cluster LP. A pair is together to the extent of the weight of the sets that hold both."""
    together = {(u, v): weight * sum(u in s and v in s for s in sets) for u, v in combinations(range(nodes), 2)}
    return sum(1 - share if pair in edges else share for pair, share in together.items())


def lp_optimum(nodes, edges):
    """The optimum of the cluster LP, written out with a variable for every set."""
    sets = [s for size in range(1, nodes + 1) for s in combinations(range(nodes), size)]
    costs = [sum(-1 if pair in edges else 1 for pair in combinations(s, 2)) for s in sets]
    return len(edges) + linprog(costs, A_eq=[[u in s for s in sets] for u in range(nodes)], b_eq=[1] * nodes).fun


def first_set_outcomes(sets):
    """The probability of each partition, if the sets come in a uniform order and each node joins the first with it."""
    outcomes = Counter()
    for order in permutations(map(frozenset, sets)):
        clusters = {s.difference(*order[:at]) for at, s in enumerate(order)}
        outcomes[frozenset(filter(None, clusters))] += 1 / math.factorial(len(sets))
    return outcomes


def pivot_outcomes(free, rules):
    """The probability of each partition, if a uniform pivot takes each free node v with the chance ``rule(v)``.

    The rule is drawn uniformly from ``rules(pivot)``.
    """
    outcomes = Counter() if free else {frozenset(): 1}
    for pivot in free:
        others = sorted(free - {pivot})
        for rule, taken in product(rules(pivot), product([True, False], repeat=len(others))):
            odds = math.prod(rule(v) if yes else 1 - rule(v) for v, yes in zip(others, taken, strict=True))
            cluster = frozenset([pivot, *(v for v, yes in zip(others, taken, strict=True) if yes)])
            for rest, p in pivot_outcomes(free - cluster, rules).items() if odds else ():
                outcomes[rest | {cluster}] += p * odds / len(free) / len(rules(pivot))
    return outcomes
