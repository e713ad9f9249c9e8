"""This module tests the spine gather's bound of 2⌈log₂ k⌉ steps on graphs whose order is chosen to be bad.

A random order gives a shallow recursion, but the bound holds for every order. Each graph here is a list of edges
between positions in the order. ``docs/rounds.md`` has the proof, and explains why the ladder is slow.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mpc.core.arrow import from_numpy
from mpc.core.compiled import Rows
from mpc.core.ranks import ranks
from mpc.experiments.trials import SIMULATED, Trial, keywords_of, run_trial
from mpc.experiments.verify.claims import Claim
from mpc.experiments.verify.pruned_pivot_mpc import listed, measured, step_bound
from mpc.platform.place import Place

KS = (16, 64, 256)  # these are run besides the sweep's own
COPIES = 200  # of a ladder's last node, so that too many nodes stay open for one machine to finish them early
NODES = 1000


def ladder(k: int) -> Rows:
    """Build a ladder of pivots P and other nodes N, in the order P₀, N₀, P₁, N₁, …, on which spines keep collapsing.

    The first four form a path. Then Pₜ is joined to Nₜ₋₂ and Nₜ₋₁, and Nₜ to Nₜ₋₂ and Pₜ₋₁. Its last pivot needs well
    over k calls, since the calls more than double every four nodes.
    """
    edges, last = [(1, 0), (2, 1), (3, 2)], 4 * k.bit_length()
    for pivot in range(4, last, 2):
        edges += [(pivot, pivot - 3), (pivot, pivot - 1), (pivot + 1, pivot - 3), (pivot + 1, pivot - 2)]
    return np.array(edges + [(last + copy, last - gap) for copy in range(COPIES) for gap in (3, 1)])


def band(*gaps: int) -> Rows:
    """Join each node to those that come so many places before it. With the one gap 1, that is a path."""
    return np.array([(u, u - gap) for gap in gaps for u in range(gap, NODES)])


GRAPHS: dict[str, Callable[[int], Rows]] = {
    "a ladder": ladder,
    "a path": lambda k: band(1),
    "a strip of triangles": lambda k: band(1, 2),
}


def run_in_order(edges: Rows, k: int, seed: int, place: Place = SIMULATED) -> Trial:
    """Run Pruned Pivot with ids that the seed ranks in the order of these positions."""
    order = np.argsort(ranks(from_numpy(np.arange(edges.max() + 1)), seed))
    return run_trial({"edges": order[edges], **keywords_of(place)}, "pruned-pivot", k, seed, no_cost=True)


def run_all(ks: Sequence[int], seed: int, place: Place) -> dict[str, list[Trial]]:
    """Run each graph at each k. One ladder is run in ``place``, and the others on the simulator to save time."""
    return {
        graph: [
            run_in_order(edges(k), k, seed, place if (edges, k) == (ladder, max(KS)) else SIMULATED)
            for k in sorted({*ks, *KS})
        ]
        for graph, edges in GRAPHS.items()
    }


def steps(graph: str, by_k: Sequence[Trial]) -> Claim:
    """Test the bound on one graph."""
    ks, taken = measured(by_k, "k"), measured(by_k, "doubling_steps")
    bounds = [step_bound(k) for k in ks]
    return Claim(
        f"Doubling along {graph} in a bad order (k = {listed(ks)})",
        f"steps ≤ 2⌈log₂ k⌉ = {listed(bounds)}",
        f"{listed(taken)} steps",
        bool(np.less_equal(taken, bounds).all()),
    )
