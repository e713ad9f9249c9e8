"""Sealing pickles a user's step when it is queued, so that it offers no way around the rounds or the meter.

Each machine runs a copy of its own. So no variable carries data between machines, a loop's variable keeps the value
that it had when the step was queued, and both back ends agree. The data that the function refers to is on every
machine, and counts as load.
"""

import inspect
import io
import os
import pickle
import random
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.cloudpickle import Pickler

from mpc.core.errors import InputError
from mpc.simulator.carried import carried_by
from mpc.simulator.rounds import Tally
from mpc.simulator.steps import Step
from mpc.simulator.tables import Table

FEWEST_ITEMS = 64  # a smaller collection is part of the program, as are those that describe a function
COLLECTIONS = (list, tuple, set, frozenset, dict)
SHARED_VARIABLE = "A module's variables are shared by the machines, past the meter. Keep data in tables."
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Sealed:
    """A pickled function, which is unpickled for each call.

    With ``watched_words``, a call may not change a module's variables, of which up to so many words are compared.
    """

    def __init__(self, name: str, pickled: bytes, watched_words: int) -> None:
        self.__name__, self._pickled, self._watched_words = name, pickled, watched_words

    def __call__(self, *inputs: Any) -> Any:
        function = pickle.loads(self._pickled)
        if not self._watched_words:
            return function(*inputs)
        before, made = carried_by(function, self._watched_words), function(*inputs)
        if variable := before.changed_in(carried_by(function, self._watched_words)):
            raise InputError(f"The step {self.__name__} changed {variable}. {SHARED_VARIABLE}")
        return made


def title_of(step: Step) -> str:
    """Return how messages call a user's step: by its name and, since many are lambdas, by its file and line."""
    code = getattr(getattr(step.function, "func", step.function), "__code__", None)
    return f"the step {step.name}" + (f" at {os.path.basename(code.co_filename)}:{code.co_firstlineno}" if code else "")


def sealed(step: Step, watched_words: int = 0) -> Step:
    """Return the step with its function pickled and the function's data counted. It will get copies of its tables."""
    if not callable(step.function):
        raise InputError(f"A step is a function, but this is of type {type(step.function).__name__}.")
    file = io.BytesIO()
    pickler = _MeteringPickler(file, step)
    try:
        pickler.dump(step.function)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"T{step.title[1:]} cannot be sent to the machines: {error}.") from None
    return replace(step, function=Sealed(step.name, file.getvalue(), watched_words), copies=True, carried=pickler.words)


class _MeteringPickler(Pickler):
    """A pickler that counts the ``words`` of data that a step refers to, and refuses what a step must not hold."""

    def __init__(self, file: io.BytesIO, step: Step) -> None:
        super().__init__(file)
        self._step, self.words = step, 0
        self._seen: dict[int, Any] = {}  # holds each value, so that no id is used again

    def persistent_id(self, value: Any) -> None:
        """Check and count one value. Pickle calls this method for every value that it meets."""
        if isinstance(value, Table | Tally):
            raise InputError(
                f"{self._culprit} refers to a {type(value).__name__.lower()}{self._held_in(value)}. "
                "Pass a table as one of the step's inputs, and read a tally before the step."
            )
        if isinstance(value, GENERATORS):
            raise InputError(
                f"{self._culprit} refers to a random generator{self._held_in(value)}, of which each machine would get "
                "the same copy. Make one inside the step, seeded by the machine's number."
            )
        if (words := _words(value)) and id(value) not in self._seen:
            self._seen[id(value)] = value
            self.words += words

    @property
    def _culprit(self) -> str:
        return "T" + self._step.title[1:]

    def _held_in(self, value: Any) -> str:
        """Name the step's variable that holds this value, if one holds it directly."""
        function = self._step.function
        variables = dict(getattr(function, "keywords", {}))
        with suppress(TypeError, ValueError):  # it is no plain function, or a variable is not assigned yet
            found = inspect.getclosurevars(getattr(function, "func", function))
            variables |= {**found.globals, **found.nonlocals}
        return next((f" in the variable {name}" for name, held in variables.items() if held is value), "")


def _words(value: Any) -> int:
    """Return the words that an array or a large collection counts for. Any other value counts as none."""
    if isinstance(value, np.ndarray | pa.Buffer):
        return -(-(value.nbytes if isinstance(value, np.ndarray) else value.size) // 8)
    if isinstance(value, COLLECTIONS) and len(value) >= FEWEST_ITEMS:
        items = [*value, *value.values()] if isinstance(value, dict) else value
        return sum(len(item) if _is_short(item) else not _counts_itself(item) for item in items)
    return 0


def _is_short(item: Any) -> bool:
    """Return whether the item is a collection so small that only the collection around it counts its items."""
    return isinstance(item, COLLECTIONS) and len(item) < FEWEST_ITEMS


def _counts_itself(item: Any) -> bool:
    """Return whether ``_words`` will count this item when the pickler reaches it."""
    return isinstance(item, (*COLLECTIONS, np.ndarray))
