"""The levels of refinement, as stages that both engines run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from mpc.core.compiled import Ints
from mpc.objective.instance import Instance

LEVELS = ("fast", "standard", "best")

# A search takes an instance, its clusters and a seed. It gives clusters that are no worse, and counts to add up.
Search = Callable[[Instance, Ints, int], tuple[Ints, dict[str, int]]]


@dataclass(frozen=True)
class Stage:
    """One machine runs the last search alone. On several, each search is a pass over blocks, after some sweeps."""

    searches: tuple[Search, ...]
    sweeps: tuple[int, ...]  # before each pass
    follows_change: bool = False  # whether, from a start that is nearly settled, only the unsettled part is searched


def refinement(level: str, threads: int = 1) -> Stage:
    """The stage of ``--refine``."""
    sweeps = {"fast": (1, 1), "standard": (5, 1, 1), "best": (16, *[2] * 7)}[level]
    levels = [*["standard" if level == "best" else level] * (len(sweeps) - 1), level]
    return Stage(tuple(partial(searching, level=each, threads=threads) for each in levels), sweeps, level != "best")


def searching(
    instance: Instance, cluster: Ints, seed: int, level: str, threads: int = 1
) -> tuple[Ints, dict[str, int]]:
    """A ``Search``, once it is given its level."""
    from mpc.refine.search import solve

    return solve(instance, cluster, level, seed, threads), {}
