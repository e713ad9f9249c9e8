"""This module tests Pruned Pivot's rounds and memory: Dalirrooyfard, Makarychev and Mitrović, section 5.

The paper gives orders of growth. The constants here are this implementation's, and ``docs/verify.md`` explains them.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mpc.experiments.trials import Trial
from mpc.experiments.verify.claims import Claim
from mpc.simulator.memory import BYTES_PER_WORD

EXPONENT_SLACK = 0.05
WORDS_PER_EDGE = 10  # the edge, and a cluster for each end on two levels of a tree
WORDS_PER_LEVEL = 4  # each level remembers who asked for the edge's ends
TREES_OUTSIDE_STEPS = 6  # counting nodes, merging edges, building H, the last request, and two for the cost


def step_bound(k: int) -> int:
    """Return the most doubling steps that the default gather takes in any order. ``docs/rounds.md`` proves it."""
    return 2 * (k - 1).bit_length()


def round_ceiling(k: int, alpha: float) -> int:
    """Return the most rounds that a run may take.

    Each step uses two trees of machines, and a tree of fan-in n^α over fewer than n² machines has at most 2/α levels.
    """
    return math.ceil(2 / alpha) * (2 * step_bound(k) + TREES_OUTSIDE_STEPS)


def measured(trials: Sequence[Trial], field: str) -> list[int]:
    """List one field of each run. All the runs must have measured it."""
    return [getattr(trial, field) for trial in trials]


def load_exponent(by_n: Sequence[Trial]) -> float:
    """Fit the exponent with which the largest load grows in n, by least squares on the logarithms."""
    return float(np.polyfit(np.log(measured(by_n, "nodes")), np.log(measured(by_n, "max_machine_words")), 1)[0])


def within_limit(trials: Sequence[Trial]) -> Claim:
    """Test that no machine exceeded its memory S in any round of any run."""
    fullest = max(np.divide(measured(trials, "max_machine_words"), measured(trials, "machine_words")))
    return Claim("No machine exceeds S", "load ≤ S", f"at most {fullest:.2f}·S", bool(fullest <= 1))


def steps_against_k(by_k: Sequence[Trial]) -> Claim:
    """Test that the doubling steps grow with log k (Theorem 1.2)."""
    ks, steps = measured(by_k, "k"), measured(by_k, "doubling_steps")
    bounds = [step_bound(k) for k in ks]
    return Claim(
        f"Rounds grow with log k (k = {listed(ks)})",
        f"steps ≤ 2⌈log₂ k⌉ = {listed(bounds)}",
        f"{listed(steps)} steps in {listed(measured(by_k, 'rounds'))} rounds",
        all(taken <= bound for taken, bound in zip(steps, bounds, strict=True)),
    )


def rounds_against_n(by_n: Sequence[Trial], alpha: float) -> Claim:
    """Test that the rounds stay below a ceiling that depends on k and α alone."""
    rounds, k = measured(by_n, "rounds"), measured(by_n, "k")[0]
    ceiling = round_ceiling(k, alpha)
    return Claim("Rounds do not grow with n", f"≤ {ceiling} at k = {k}", listed(rounds), max(rounds) <= ceiling)


def load_against_n(by_n: Sequence[Trial], alpha: float) -> Claim:
    """Test that the largest load grows no faster than n^α."""
    exponent, bound = load_exponent(by_n), alpha + EXPONENT_SLACK
    decades = math.log10(max(nodes := measured(by_n, "nodes")) / min(nodes))
    found = f"{exponent:.3f}, over {decades:.1f} decades of n"
    return Claim("The largest load grows as n^α", f"exponent ≤ {bound:g}", found, exponent <= bound)


def memory_against_n(by_memory: Sequence[Trial]) -> Claim:
    """Test that at one S a task's real memory stays below a ceiling, whatever the size of the graph."""
    words, taken = measured(by_memory, "machine_words")[0], measured(by_memory, "max_task_bytes")
    return Claim(
        f"Real memory does not grow with n (S = {words:,})",
        f"{BYTES_PER_WORD} bytes a word = {BYTES_PER_WORD * words >> 20} MiB a task",
        f"{listed(round(size / 2**20) for size in taken)} MiB",
        max(taken) <= BYTES_PER_WORD * words,
    )


def total_words(trials: Sequence[Trial]) -> Claim:
    """Test that all machines together hold O(m + n·k) words."""
    size = np.add(measured(trials, "edges"), np.multiply(measured(trials, "nodes"), measured(trials, "k")))
    factors = measured(trials, "total_words") / np.maximum(size, 1)
    bounds = WORDS_PER_EDGE + WORDS_PER_LEVEL * np.array(measured(trials, "tree_levels"))
    worst = int(np.argmax(factors / bounds))
    bound = f"≤ {WORDS_PER_EDGE} + {WORDS_PER_LEVEL}·tree levels = {bounds[worst]}"
    return Claim("Total words ÷ (m + n·k)", bound, f"{factors[worst]:.1f}", bool(factors[worst] <= bounds[worst]))


def agreement(metered: Sequence[Trial], sequential: Sequence[Trial]) -> Claim:
    """Test that the machines find the same cost, clusters and unlucky nodes in number as the sequential algorithm."""
    same = sum(
        (one.cost, one.clusters, one.unlucky) == (other.cost, other.clusters, other.unlucky)
        for one, other in zip(metered, sequential, strict=True)
    )
    name = "Cost and counts equal the sequential ones"
    return Claim(name, "in every run", f"in {same} of {len(metered)} runs", same == len(metered))


def listed(values: Iterable[int]) -> str:
    """Write some integers as a list in a row of the table."""
    return ", ".join(map(str, values))
