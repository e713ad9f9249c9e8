"""A step of an algorithm, and the checks on what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mpc.core.errors import InputError

MACHINE = -2  # as a step's input, this stands for the machine's number
WORD = np.dtype(np.int64)
MOST_COUNT_BITS = 14_000  # Python refuses to write a longer integer as text
UNEQUAL_WIDTHS = "A step gave tables of different widths on different machines. Give an empty table its columns too."


@dataclass(frozen=True)
class Step:
    """A function that every machine runs on its own rows. ``inputs`` and ``outputs`` are the ids of tables.

    A map returns tables, a send returns rows and their machines, a tally returns (any tables and) counts for the
    driver to add up, and an export returns an Arrow table for the user.
    """

    kind: Literal["map", "send", "tally", "export"]
    function: Callable[..., Any]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    copies: bool = False  # whether the function gets copies of its tables, which it may change
    carried: int = 0  # the words of data that come with the function
    title: str = ""  # for messages about a user's step: its name and where it is defined,
    variable: str = ""  # and the variable with the most of its data

    @property
    def name(self) -> str:
        """The function's name."""
        function = getattr(self.function, "func", self.function)
        return getattr(function, "__name__", type(function).__name__)

    def run(self, inputs: list[Any]) -> tuple[list[Any], Any]:
        """Run the function on one machine's inputs, and check what it returns.

        The result is the list of new tables, and then the addresses of a send, the counts of a tally, or else None.
        """
        made, count = self.function(*inputs), len(self.outputs) + (self.kind == "send")
        if count > 1 and not (isinstance(made, tuple | list) and len(made) == count):
            wanted = "rows and their machines" if self.kind == "send" else f"{count} results"
            raise self._refused(made, f"Return a tuple of {wanted}.")
        tables = list(made) if count > 1 else [made]
        last = tables.pop() if self.kind in ("send", "tally") else None
        for rows in tables if self.kind != "export" else ():
            if not (isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype == WORD and rows.shape[1]):
                raise self._refused(rows, "A table is a 2-dimensional int64 array, with columns even if empty.")
        if self.kind == "send":
            if not (isinstance(last, np.ndarray) and last.dtype.kind in "iu" and last.shape == tables[0].shape[:1]):
                raise self._refused(last, f"Address the {len(tables[0])} rows with an array of as many integers.")
        elif self.kind == "tally":
            if not isinstance(last, Mapping):
                raise self._refused(last, "A tally returns a dict of counts.")
            last = {_plain(key): _plain(value) for key, value in last.items()}
            for key, value in last.items():
                if not isinstance(key, str | int | float):
                    raise self._refused(key, "A tally's keys are text or numbers.")
                if not isinstance(value, int | float):
                    raise self._refused(value, "A tally's counts are single numbers.")
                if any(isinstance(each, int) and each.bit_length() > MOST_COUNT_BITS for each in (key, value)):
                    raise InputError(f"The step {self.name} gave a huge integer in a tally. Put data in a table.")
        return tables, last

    def _refused(self, value: Any, advice: str) -> InputError:
        """Build the error for a step that returned this value, which has the wrong form."""
        found = f"a value of type {type(value).__name__}"
        if isinstance(value, np.ndarray):
            found = f"an array of {value.dtype} with the shape {value.shape}"
        return InputError(f"The step {self.name} gave {found}. {advice}")


def words_of(value: Any) -> int:
    """Return the words that an array, a number or a text takes, which is at least one."""
    if isinstance(value, int):
        return max(1, -(-value.bit_length() // 64))
    size = len(value) if isinstance(value, str | bytes | bytearray) else getattr(value, "nbytes", 8)
    return max(1, -(-size // 8))


def _plain(value: Any) -> Any:
    """Turn a NumPy scalar into a Python one, and leave any other value as it is."""
    return value.item() if isinstance(value, np.generic) else value
