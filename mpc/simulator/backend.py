"""The interface between the machines and a back end, which runs their rounds on Spark or in this process."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from mpc.simulator.intake import Reader
from mpc.simulator.worker import Program


@dataclass(eq=False)
class Stored:
    """The output of one job, which the back end keeps until ``release`` is called.

    ``notes`` has one dict for each task, in partition order, with its meter readings and the sizes of its tables.
    ``resumed`` is true if the output was found in a checkpoint, and so was not computed again.
    """

    select: Callable[[list[int]], Any]  # returns the pieces of the tables with these ids
    notes: list[dict[str, Any]]
    release: Callable[[], None]
    resumed: bool = False


class RoundInput(NamedTuple):
    """A table that a round reads. For freshly loaded input, ``rows_by_reader`` has the rows that each task loaded."""

    id: int
    stored: Stored
    rows: int
    rows_by_reader: list[int]


class Sorting(NamedTuple):
    """An order for an input: ``keyed`` maps its batches to rows of ``schema``, which are sorted ``by`` some columns."""

    keyed: Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]
    schema: pa.Schema
    by: list[str]


class Backend(Protocol):
    """A back end moves pieces of tables between partitions, and keeps them from one round to the next."""

    cores: int
    wants_digest: bool  # whether readers should hash the input's words, by which checkpoints recognise a run
    keeps_partitions: bool  # whether a table that stays on its machines is read there, and not shuffled

    def load(self, frame: Any, reader: Reader, sorting: Sorting | None) -> Stored:
        """Run the reader on each partition of a frame."""

    def run(self, program: Program, tables: list[RoundInput]) -> Stored:
        """Deliver these tables, and run the program on each partition of its grid."""

    def hand_over(self, stored: Stored, table: int, schema: pa.Schema) -> Any:
        """Return an exported table in a form that outlives the run."""

    def close(self, resumable: bool) -> None:
        """End the run. ``resumable`` says that it broke off in a way that a later run could resume from."""
