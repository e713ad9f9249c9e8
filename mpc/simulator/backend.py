"""What the machines need from whatever runs their rounds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from mpc.simulator.intake import Reader
from mpc.simulator.worker import Program


@dataclass(eq=False)
class Stored:
    """The pieces that one job wrote, and its tasks' notes in partition order."""

    select: Callable[[list[int]], Any]  # the pieces of these tables
    notes: list[dict[str, Any]]
    release: Callable[[], None]
    resumed: bool = False


class RoundInput(NamedTuple):
    """A table that a round reads. Freshly loaded input also has the rows that each of its readers gave."""

    id: int
    stored: Stored
    rows: int
    rows_by_reader: list[int]


class Sorting(NamedTuple):
    """How to sort an input: ``keyed`` maps its batches to rows of ``schema``, which are ordered ``by`` some columns."""

    keyed: Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]
    schema: pa.Schema
    by: list[str]


class Backend(Protocol):
    """Moves pieces of tables between partitions, and keeps them from one round to the next."""

    cores: int
    wants_digest: bool  # of the input's words

    def load(self, frame: Any, reader: Reader, sorting: Sorting | None) -> Stored:
        """Run the reader on each partition of a frame."""

    def run(self, program: Program, tables: list[RoundInput]) -> Stored:
        """Deliver these tables, and run the program on each partition of its grid."""

    def hand_over(self, stored: Stored, table: int, schema: pa.Schema) -> Any:
        """An exported table, for the user."""

    def close(self, resumable: bool) -> None:
        """The run has ended. If it is resumable, it broke off."""
