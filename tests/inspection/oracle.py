"""Small random cases in every mode, and the objective of any clustering of them by adding up all pairs."""

import math
from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

MODES = {
    "plain": {},
    "weight": {"weight": "number", "resolution": 0.3},
    "signed": {"weight": "number", "signed": True},
    "probability": {"probability": "number"},
    "break-even": {"probability": "number", "break_even": 0.2, "resolution": 1},
}


class Case(NamedTuple):
    """The keywords for an input, its listed pairs, the worth of every pair, and each node's price for a missing one."""

    inputs: dict
    listed: set
    worth: dict
    price: dict

    def value(self, cluster):
        """The worth of all pairs within clusters, which falls as the objective rises."""
        return sum(worth for (u, v), worth in self.worth.items() if cluster[u] == cluster[v])

    def hold(self, node, others):
        """The worth of a node's pairs with some other nodes."""
        return sum(self.worth[min(node, other), max(node, other)] for other in others if other != node)


def random_case(seed, mode, nodes=12, hub=False):
    """Groups of four with some pairs missing and some across, on nodes of which the last has no pair."""
    random, options = np.random.default_rng(seed), MODES[mode]
    chance = {True: 0.8, False: min(0.2, 2 / nodes)}
    pairs = [
        (u, v)
        for u, v in combinations(range(nodes - 1), 2)
        if random.random() < chance[u // 4 == v // 4] or (hub and u == 0)
    ]
    near = np.array([u // 4 == v // 4 for u, v in pairs])
    number = np.clip(random.normal(0.25 + 0.5 * near, 0.25), 0.01, 0.99) - 0.5 * (mode == "signed")
    listed, mass = dict(zip(pairs, number, strict=True)), dict.fromkeys(range(nodes), 1.0)
    resolution = options.get("resolution", {"signed": 0, "probability": 2}.get(mode, 0.5))
    factor = 2 if mode in ("plain", "weight") else 1
    if "probability" in options:
        for node in {node for pair in pairs for node in pair}:
            mass[node] = np.mean([max(0, 1 - 2 * p) for pair, p in listed.items() if node in pair])
        even = options.get("break_even", 0.45)
        listed = {pair: math.log(p / (1 - p)) - math.log(even / (1 - even)) for pair, p in listed.items()}
    else:
        listed = {pair: (1 if mode == "plain" else weight) - resolution for pair, weight in listed.items()}
    every = combinations(range(nodes), 2)
    worth = {(u, v): factor * listed.get((u, v), -resolution * mass[u] * mass[v]) for u, v in every}
    edges = pd.DataFrame(pairs, columns=["src", "dst"])
    inputs = {"edges": edges if mode == "plain" else edges.assign(number=number), "vertices": list(range(nodes))}
    return Case(inputs | options, set(pairs), worth, {node: factor * resolution * mass[node] for node in mass})


def metered_cases(names, *cases):
    """Parametrize a test with these cases on the simulator, and with the last on Spark too, where rounds are slow."""
    on_spark = pytest.param("spark", *cases[-1], marks=[pytest.mark.spark, pytest.mark.slow])
    every = [*(("simulator", *case) for case in cases), on_spark]
    return pytest.mark.parametrize(("metered", *names), every, indirect=["metered"])


def as_pandas(table):
    return table if isinstance(table, pd.DataFrame) else table.toPandas()


def clusters_of(result):
    """Each node's cluster."""
    table = as_pandas(result.clusters)
    return dict(zip(table["id"].tolist(), table["cluster"].tolist(), strict=True))


def largest(cluster):
    return max(Counter(cluster.values()).values())


def partitions(nodes):
    """Every clustering of the nodes 0 to n − 1."""
    found = [[]]
    for _ in range(nodes):
        found = [[*labels, label] for labels in found for label in range(max(labels, default=-1) + 2)]
    return [dict(enumerate(labels)) for labels in found]
