"""One small input in every mode, and the counts that each engine has to agree on."""

import numpy as np
import pandas as pd

_random = np.random.default_rng(7)
_a = _random.integers(0, 60, 260)
_b = np.where(_random.random(260) < 0.7, _a // 5 * 5 + _random.integers(0, 5, 260), _random.integers(0, 60, 260))
# Repeats, self-loops and pairs that speak against a match are all among these rows.
PAIRS = pd.DataFrame({"src": _a, "dst": _b, "p": _random.random(260), "evidence": _random.normal(0.4, 1, 260)})
RECORDS = pd.DataFrame({"id": np.arange(62), "source": np.tile(["left", "right"], 31)})

MODES = {
    "plain": {},
    "refined": {"refine": "fast", "resolution": 0.3},
    "weights": {"weight": "evidence", "threshold": 0.2},
    "distances": {"distance": "p", "threshold": 0.6},
    "signed": {"weight": "evidence", "signed": True},
    "probabilities": {"probability": "p"},
    "one per source": {"probability": "p", "one_per_source": True},
    "links": {"must_link": [(0, 59)], "cannot_link": [(1, 2)]},
    "initial": {"initial": {node: node // 4 for node in range(50)}},
}
COUNTS = (
    *("nodes", "edges", "self_loops", "repeated_edges", "dropped_edges", "clusters", "unlucky", "cluster_sizes"),
    *("cost", "singleton_cost", "objective", "singleton_objective"),
)


def counts(report):
    return {name: report[name] for name in COUNTS}
