"""Sealing pickles a user's step when it is queued, so that it offers no way around the rounds or the meter.

Each machine runs a copy of its own. So no variable carries data between machines, a loop's variable keeps the value
that it had when the step was queued, and both back ends agree. The data that the function refers to is on every
machine, and counts as load.
"""

import io
import pickle
import random
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.cloudpickle import Pickler

from mpc.core.errors import InputError
from mpc.simulator.machines import Table, Tally
from mpc.simulator.steps import Step

FEWEST_ITEMS = 64  # a smaller collection is part of the program, as are those that describe a function
COLLECTIONS = (list, tuple, set, frozenset, dict)
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Sealed:
    """A pickled function, which is unpickled for each call."""

    def __init__(self, name: str, pickled: bytes) -> None:
        self.__name__, self._pickled = name, pickled

    def __call__(self, *inputs: Any) -> Any:
        return pickle.loads(self._pickled)(*inputs)


def sealed(step: Step) -> Step:
    """Return the step with its function pickled and the function's data counted. It will get copies of its tables."""
    if not callable(step.function):
        raise InputError(f"A step is a function, but this is of type {type(step.function).__name__}.")
    file = io.BytesIO()
    pickler = _MeteringPickler(file, step.name)
    try:
        pickler.dump(step.function)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"The step {step.name} cannot be sent to the machines: {error}.") from None
    return replace(step, function=Sealed(step.name, file.getvalue()), copies=True, carried=pickler.words)


class _MeteringPickler(Pickler):
    """A pickler that counts the ``words`` of data that a step refers to, and refuses what a step must not hold."""

    def __init__(self, file: io.BytesIO, name: str) -> None:
        super().__init__(file)
        self._name, self.words = name, 0
        self._seen: dict[int, Any] = {}  # holds each value, so that no id is used again

    def persistent_id(self, value: Any) -> None:
        """Check and count one value. Pickle calls this method for every value that it meets."""
        if isinstance(value, Table | Tally):
            raise InputError(
                f"The step {self._name} refers to a {type(value).__name__.lower()}. "
                "Pass a table as one of the step's inputs, and read a tally before the step."
            )
        if isinstance(value, GENERATORS):
            raise InputError(
                f"The step {self._name} refers to a random generator, of which each machine would get the same copy. "
                "Make one inside the step, seeded by the machine's number."
            )
        if (words := _words(value)) and id(value) not in self._seen:
            self._seen[id(value)] = value
            self.words += words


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
