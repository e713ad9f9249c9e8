"""The objective and the rules by their definitions, pair by pair, and small random cases to hold them against."""

import math
import random
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import pandas as pd

RESOLUTIONS = {"plain": 0.5, "weight": 0.3, "signed": 0, "probability": 2}


class Case(NamedTuple):
    """``rows`` are (u, v, number), with repeats and in both directions. ``ruled`` are the sources under that rule."""

    mode: str
    source: dict[int, str]
    rows: list[tuple[int, int, float]]
    must: list[tuple[int, int]]
    cannot: list[tuple[int, int]]
    ruled: list[str]

    def keywords(self):
        """The arguments of ``cluster`` and ``score``."""
        modes = {"weight": {"weight": "x", "resolution": 0.3}, "signed": {"weight": "x", "signed": True}}
        return {
            "edges": pd.DataFrame([row[: 2 if self.mode == "plain" else 3] for row in self.rows]).rename(
                columns={0: "src", 1: "dst", 2: "x"}
            ),
            "vertices": pd.DataFrame(self.source.items(), columns=["id", "source"]),
            "must_link": self.must or None,
            "cannot_link": self.cannot or None,
            "one_per_source": self.ruled or None,
            **{**modes, "plain": {}, "probability": {"probability": "x"}}[self.mode],
        }

    def worth(self):
        """A function for the worth of any pair."""
        listed, resolution = defaultdict(list), RESOLUTIONS[self.mode]
        for u, v, number in self.rows:
            listed[frozenset((u, v))].append(1 if self.mode == "plain" else number)
        value = {pair: (sum if self.mode == "signed" else max)(numbers) for pair, numbers in listed.items()}
        if self.mode != "probability":
            return lambda u, v: value.get(frozenset((u, v)), 0) - resolution
        doubts = defaultdict(list)
        for pair, p in value.items():
            for u in pair:
                doubts[u].append(max(0, 1 - 2 * p))
        mass = defaultdict(lambda: 1, {u: sum(own) / len(own) for u, own in doubts.items()})

        def worth(u, v):
            if (p := value.get(frozenset((u, v)))) is None:
                return -resolution * mass[u] * mass[v]
            even = 0.05 if {self.source[u], self.source[v]} <= set(self.ruled) else 0.45
            return (logit(max(p, 1e-6)) if p < 1 else 54 * math.log(2)) - logit(even)

        return worth

    def objective(self, cluster, worth=None):
        worth = worth or self.worth()
        pairs = {(min(row[:2]), max(row[:2])) for row in self.rows} | set(joined(cluster))
        overruled = sum(max(0, -worth(u, v) if cluster[u] == cluster[v] else worth(u, v)) for u, v in pairs)
        return overruled * (2 if self.mode in ("plain", "weight") else 1)

    def broken(self, cluster):
        held = [(cluster[u], source) for u, source in self.source.items() if source in self.ruled]
        return {
            "one_per_source": len(held) - len(set(held)),
            "must_link": sum(cluster[u] != cluster[v] for u, v in self.must),
            "cannot_link": sum(cluster[u] == cluster[v] for u, v in self.cannot),
        }

    def optimum(self):
        """The least objective of any clustering that keeps the rules, or None if there is none."""
        worth, labellings = self.worth(), [[]]
        for _ in self.source:
            labellings = [[*labels, label] for labels in labellings for label in range(max(labels, default=-1) + 2)]
        clusterings = (dict(zip(self.source, labels, strict=True)) for labels in labellings)
        return min(
            (self.objective(each, worth) for each in clusterings if not any(self.broken(each).values())), default=None
        )


def logit(p):
    return math.log(p / (1 - p))


def joined(cluster):
    members = defaultdict(list)
    for u in sorted(cluster):
        members[cluster[u]].append(u)
    return [pair for own in members.values() for pair in combinations(own, 2)]


def random_case(seed, mode, nodes=6, first=0, ruled=None):
    rng, ids = random.Random(f"{seed} {mode}"), range(first, first + nodes)
    draws = {
        "signed": lambda: rng.randint(-3, 4),
        "probability": lambda: rng.choice((0, 1, rng.random(), rng.random())),
    }
    pairs, draw = list(combinations(ids, 2)), draws.get(mode, lambda: rng.uniform(0.01, 1))
    rows = [(*rng.sample(pair, 2), draw()) for pair in rng.choices(pairs, k=rng.randint(nodes, 3 * nodes))]
    must, cannot = (rng.sample(pairs, rng.choice((0, 1, 2, 3))) for _ in range(2))
    ruled = rng.choice(([], ["a"], ["a", "b", "c", "d"])) if ruled is None else ruled
    return Case(mode, {u: rng.choice("abcd") for u in ids}, rows, must, cannot, ruled)


def union(cases):
    """Cases on different nodes as one."""
    lists = ([item for case in cases for item in getattr(case, name)] for name in ("rows", "must", "cannot"))
    return Case(cases[0].mode, {u: s for case in cases for u, s in case.source.items()}, *lists, cases[0].ruled)
