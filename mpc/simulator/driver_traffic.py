"""The words that pass between a user's driver and the machines, which the MPC model does not give for free.

What the driver reads has to climb a tree to reach it. Whatever it does next may depend on that, if only by going on, so
the next step needs a broadcast. So does a step that carries data. A strict run counts those rounds, and any other run
says how many they would be.
"""

from dataclasses import dataclass

from mpc.simulator.grid import Grid
from mpc.simulator.meter import Meter, Round
from mpc.simulator.primitives.shapes import tree_depth

SPREAD_SHARE = 4  # a long message travels in parts, on trees whose fan-in is this fraction of S


@dataclass
class DriverTraffic:
    """The account of one run. ``count_rounds`` settles it before each round, and at the end."""

    meter: Meter
    strict: bool
    notes: list[str]
    rounds: int = 0  # that the traffic has needed so far
    _has_sent: bool = False
    _tallied: int = 0  # the words read since the last step was queued
    _just_collected: int = 0
    _collected: int = 0  # in the whole run
    _up: tuple[int, int] = (0, 0)  # the tallied and the collected words whose rounds are still to be counted
    _down: int = 0

    def read(self, words: int) -> None:
        """Record that the driver has read sums over all machines."""
        self._tallied += words

    def collect(self, words: int) -> None:
        """Record that the driver has collected rows. They are free as the run's output, if nothing follows."""
        self._just_collected += words
        self._collected += words

    def go_on(self, grid: Grid, carried: int = 0) -> None:
        """Record that the driver gives the machines more to do, with so many words of data."""
        if self._collected > self.meter.machine_words >= self._collected - self._just_collected:
            self._over_limit(grid, self._collected, "collected", "Make all output first, and collect it at the end.")
        self._down += max(carried, bool(self._tallied or self._just_collected))
        self._up = self._up[0] + self._tallied, self._up[1] + self._just_collected
        self._tallied = self._just_collected = 0

    def count_rounds(self, grid: Grid) -> None:
        """Count the rounds that must come before the steps that are queued."""
        (tallied, collected), down = self._up, self._down
        self._up, self._down, self._has_sent = (0, 0), 0, self._has_sent or down > 0
        if tallied > self.meter.machine_words:
            self._over_limit(grid, tallied, "read in tallies", "Long text and huge integers count by their size.")
        self._count(grid, "to the driver", tallied + collected, max(self._levels(grid, tallied), collected > 0))
        self._count(grid, "from the driver", min(down, self.meter.machine_words), self._levels(grid, down))

    def finish(self, grid: Grid) -> None:
        """Count the last tallies, and tell a run that is not strict what it was spared."""
        self._up = self._up[0] + self._tallied, self._up[1]
        self.count_rounds(grid)
        if self._has_sent and not self.strict:
            self.notes.append(
                "The driver read tallies or rows and went on, or gave data to steps as their variables. That is a free "
                f"all-reduce or broadcast. strict=True counts it, and would add {self.rounds:,} rounds."
            )

    def _levels(self, grid: Grid, words: int) -> int:
        """Return the rounds in which so many words reach all machines, or in which all machines add them up."""
        if not words:
            return 0
        whole, in_parts = (max(2, self.meter.machine_words // each) for each in (words, SPREAD_SHARE))
        return min(tree_depth(grid.machines, whole), 2 + tree_depth(grid.machines, in_parts))

    def _count(self, grid: Grid, name: str, words: int, levels: int, detail: str = "") -> None:
        """Add rounds that move no table, and so take no time. Only a strict run's meter records them."""
        self.rounds += levels
        phase, total = self.meter.phases[-1].name, sum(done.total_words for done in self.meter.rounds[-1:])
        for level in range(1, levels + 1) if self.strict else ():
            done = Round(
                phase, name, grid.machines, grid.partitions, total, words, words, words, 0, 0, 0.0, tree_level=level
            )
            self.meter.record(done, detail)

    def _over_limit(self, grid: Grid, words: int, how: str, advice: str) -> None:
        """Stop a strict run whose driver stands in for a machine larger than S, and leave a note in any other."""
        found = f"After round {len(self.meter.rounds)} the driver had {how} {words:,} words, more than S"
        if self.strict:
            self._count(grid, "to the driver", words, 1, f"{found}. {advice}")
        self.notes.append(f"{found}. What it did with them is not metered, and strict=True refuses this. {advice}")
