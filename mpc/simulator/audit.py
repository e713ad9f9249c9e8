"""Following the data in a user's run that is in no table. A strict run counts or refuses it, and any other notes it."""

from collections import Counter
from dataclasses import replace
from typing import Any

from mpc.core.errors import InputError
from mpc.simulator.carried import Carried, carried_by
from mpc.simulator.driver_traffic import DriverTraffic
from mpc.simulator.grid import Grid
from mpc.simulator.meter import Meter
from mpc.simulator.sealing import FEWEST_ITEMS, SHARED_VARIABLE, sealed
from mpc.simulator.steps import Step, words_of


class Audit:
    """The checks on one run's steps and tallies. What they find in a run that is not strict goes to ``notes``."""

    def __init__(self, meter: Meter, strict: bool, notes: list[str]) -> None:
        self.traffic = DriverTraffic(meter, strict, notes)
        self._words, self._strict, self._notes = meter.machine_words, strict, notes
        self._watched: list[tuple[Step, Carried]] = []  # the queued steps that reach a module's variables
        self._noted: set[str] = set()  # the variables that have a note already

    def admit(self, step: Step, grid: Grid) -> Step:
        """Return a user's step sealed, with the words of its data that count as load."""
        found = carried_by(step.function, self._words)
        admitted = sealed(step, watched_words=self._words if self._strict and found.checksums else 0)
        words = found.words.total() if found.words.total() >= FEWEST_ITEMS else 0
        if found.checksums:
            self._watched.append((step, found))
        if not self._strict and words >= admitted.carried + FEWEST_ITEMS:
            self._note(
                found.largest,
                f"At least {words:,} words of data reach {step.title}, above all in the variable {found.largest}. "
                f"The meter counted {admitted.carried:,} of them. strict=True counts them all.",
            )
        self.traffic.go_on(grid, words)
        carried = max(words, admitted.carried) if self._strict else admitted.carried
        return replace(admitted, carried=carried, variable=found.largest)

    def read(self, counts: Counter[Any]) -> None:
        """Record that the driver has read a tally. Even an empty one tells it something."""
        self.traffic.read(max(1, sum(words_of(key) + words_of(count) for key, count in counts.items())))

    def check_variables(self) -> None:
        """After a round, look for a module's variable that has changed since a step that uses it was queued."""
        watched, self._watched = self._watched, []
        for step, before in watched:
            if variable := before.changed_in(carried_by(step.function, self._words)):
                message = f"The variable {variable} changed after {step.title} was queued. {SHARED_VARIABLE}"
                if self._strict:
                    raise InputError(message)
                self._note(variable, f"{message} strict=True refuses this.")

    def _note(self, variable: str, note: str) -> None:
        """Add a note, unless the variable has one from an earlier step."""
        if variable not in self._noted:
            self._noted.add(variable)
            self._notes.append(note)
