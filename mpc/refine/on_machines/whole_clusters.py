"""Steps that need all members of each cluster, and that take no round where every cluster lies on one machine.

Adding up or naming the clusters usually takes two rounds: to each cluster's home, and back to its members. But after a
pass's search each cluster lies whole in its block, or is a single node that was left out and lies at its home. So
unless a larger cluster was left out, the blocks and the homes take such a step themselves.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from mpc.core.compiled import Ints, Rows
from mpc.simulator.machines import Table, Tally


@dataclass(frozen=True)
class ClusterStep:
    """A step on whole clusters.

    ``function`` gets some nodes' clusters and their rows of ``details``. It returns a row for each node that begins
    with a label for its cluster, and counts to add up.
    """

    details: Table  # at the nodes' homes, in the order of the nodes
    function: Callable[[Ints, Rows], tuple[Rows, Mapping[Any, float]]]
    words: int  # at most, for each node: its details, its result and its share of the counts


StepFor = Callable[[Table], ClusterStep]  # makes a step for some rows of ``Node``, which stay


class StepResult(NamedTuple):
    """The rows that a ``ClusterStep`` has returned, in the order of the nodes, and its counts."""

    table: Table
    counts: Tally


def including(known: Tally, more: Tally) -> Tally:
    """Make the tally ``more`` include the counts of ``known`` once it is read, and return it."""
    more.on_first_read = lambda counts: counts.update(known.read())
    return more
