"""The round counter and the memory meter."""

import logging
from dataclasses import dataclass, field

from mpc.core.errors import MemoryLimitError
from mpc.simulator.backend import Stored
from mpc.simulator.grid import Grid

log = logging.getLogger("mpc")


@dataclass(frozen=True)
class Round:
    """The measurements of one round, which is one shuffle and the computation after it.

    A word is 8 bytes. Each ``max_`` is the largest value over the machines, or for bytes over the partitions.
    """

    phase: str
    name: str
    machines: int
    partitions: int
    total_words: int  # in all tables, at rest or in use
    max_machine_words: int  # the load: the most that a machine received, held or sent
    max_received_words: int
    max_sent_words: int
    max_partition_bytes: int  # delivered by the shuffle
    shuffle_bytes: int
    seconds: float
    resumed: bool = False
    max_task_bytes: int | None = None  # real memory, above an idle worker's
    tree_level: int = 1  # the highest level of a tree that a message of this round travelled on

    @classmethod
    def of(cls, phase: str, name: str, grid: Grid, stored: Stored, at_rest: int, seconds: float) -> "Round":
        """Sum up the notes of a round's tasks. ``at_rest`` is the words in the tables that the round did not read.

        The driver is held to S like a machine, for the tallies that it gets.
        """

        def readings(kind: str) -> list[int]:
            return [note["readings"].get(kind, 0) for note in stored.notes] or [0]

        return cls(
            phase=phase,
            name=name,
            machines=grid.machines,
            partitions=grid.partitions,
            total_words=at_rest + sum(readings("total")),
            max_machine_words=max(*readings("load"), sum(readings("tallied"))),
            max_received_words=max(readings("received")),
            max_sent_words=max(readings("sent")),
            max_partition_bytes=max(readings("bytes")),
            shuffle_bytes=sum(readings("bytes")),
            seconds=round(seconds, 3),
            resumed=stored.resumed,
            max_task_bytes=most_task_bytes(stored),
        )


def most_task_bytes(*stores: Stored) -> int | None:
    """Return the real memory of the heaviest task of these jobs, or None if no task could measure it."""
    sizes = [note.get("task_bytes") for stored in stores for note in stored.notes]
    return max((size for size in sizes if size is not None), default=None)


@dataclass
class Phase:
    """A named part of an algorithm. It has no rounds if it is all local, or if its messages share another's rounds."""

    name: str
    rounds: int = 0


@dataclass
class Meter:
    """The record of a run's rounds and phases.

    It ends the run if a machine exceeds S, which is ``machine_words``, or if all together exceed ``total_words``.
    """

    machine_words: int
    rounds: list[Round] = field(default_factory=list)
    phases: list[Phase] = field(default_factory=list)
    limit_name: str = "--machine-words or --alpha"
    remedy: str = ""  # what the running algorithm suggests besides a larger S
    total_words: int | None = None
    _announced: int = 0  # the number of phases that the progress lines have passed

    @property
    def within_limit(self) -> bool:
        """Whether every machine kept to S so far, and all together to their limit."""
        return not any(done.max_machine_words > self.machine_words or self._over_total(done) for done in self.rounds)

    def begin(self, phase: str) -> None:
        """Add a phase to the list, unless it is the current one."""
        if not self.phases or self.phases[-1].name != phase:
            self.phases.append(Phase(phase))

    def announce(self, end: int | None = None) -> None:
        """Log a progress line for each phase before ``end`` that had no round, and so has had no line yet."""
        for phase in self.phases[self._announced : end]:
            if not phase.rounds:
                log.info("no round  %s", phase.name)
            self._announced += 1

    def record(self, done: Round, detail: str = "") -> None:
        """Count a round, and end the run if it exceeded a limit. ``detail`` says where a machine exceeded S."""
        place = max(at for at, phase in enumerate(self.phases) if phase.name == done.phase)
        self.announce(place)
        self.phases[place].rounds += 1
        self.rounds.append(done)
        log.info(
            "round %d  %s: %s  %s machines, largest load %s of %s words, %s",
            len(self.rounds), done.phase, done.name, f"{done.machines:,}", f"{done.max_machine_words:,}",
            f"{self.machine_words:,}", "resumed" if done.resumed else f"{done.seconds:.1f} s",
        )  # fmt: skip
        self.check(detail)

    def check(self, detail: str = "") -> None:
        """Raise MemoryLimitError for the first round that exceeded a limit, if there is one."""
        for number, done in enumerate(self.rounds, 1):
            if done.max_machine_words > self.machine_words:
                raise MemoryLimitError(
                    f"In round {number} ({done.phase}: {done.name}) a machine needed {done.max_machine_words:,} words, "
                    f"but S is {self.machine_words:,}. {detail and detail + ' '}Raise {self.limit_name}{self.remedy}."
                )
            if self._over_total(done):
                raise MemoryLimitError(
                    f"In round {number} ({done.phase}: {done.name}) the machines together held {done.total_words:,} "
                    f"words, but total_words is {self.total_words:,}. Raise total_words{self.remedy}."
                )

    def _over_total(self, done: Round) -> bool:
        return self.total_words is not None and done.total_words > self.total_words
