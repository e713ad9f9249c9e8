"""The machines that run an algorithm of the user's own. ``mpc.simulate`` opens them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy, to_numpy
from mpc.core.compiled import Rows
from mpc.core.errors import InputError
from mpc.core.keyed import columns
from mpc.simulator.grid import WORDS_PER_INPUT_WORD, Grid
from mpc.simulator.intake import Encoded
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.sealing import sealed
from mpc.simulator.steps import UNEQUAL_WIDTHS, Step
from mpc.simulator.tables import Kept

FLAT = pa.schema({"word": pa.int64()})  # a collected table travels as one column of words


class OpenedRows(NamedTuple):
    """The user's rows as a back end loads them. ``decode`` turns a batch of ``frame`` into the ``width`` columns."""

    frame: Any
    width: int
    decode: Callable[[pa.Table], pa.Table] | None = None


@dataclass
class Simulation(Machines):
    """Machines that take in the user's rows, give rows back, and do not trust the algorithm to keep the rules.

    Each step is pickled when it is queued (see ``sealing``), and every table counts in the load of every round until it
    is used up.
    """

    guarded = True

    wanted_machines: int | None = None  # if this is None, the number follows from the input
    notes: list[str] = field(default_factory=list)  # remarks for the user about what the meter could not see
    _input_words: int = 0
    _collected: tuple[int, int] = (0, 0)  # for the first output above S: the rounds so far, and its words
    _ended: bool = False

    def __post_init__(self) -> None:
        if wanted := self.wanted_machines:
            self.switch(_grid_of(wanted, self.grid_for(wanted * self.words / 2).partitions))

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None and self.meter.within_limit:
                self._finish()
        except BaseException as error:
            failure = type(error)
            raise
        finally:
            self._ended = True
            super().__exit__(failure)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the machines as their ``size`` and ``words``, which is all that a step may know of them."""
        return partial(SimpleNamespace, size=self.size, words=self.words), ()

    def table(self, rows: Any) -> Table:
        """Deal rows of integers to the machines, in equal and consecutive shares.

        Parameters
        ----------
        rows : array, list, or pandas, Arrow or Spark frame
            Rows of 64-bit integers. A sequence with one dimension becomes one column.

        Returns
        -------
        Table
            A handle on the rows, to pass to steps.

        Raises
        ------
        ValueError
            If the rows have no column, or a value is missing or is no 64-bit integer.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     edges = machines.table([(1, 2), (2, 3), (3, 4)])
        ...     machines.collect(edges).tolist()
        [[1, 2], [2, 3], [3, 4]]
        """
        self._check_open()
        frame, width, decode = self._open_rows(rows)
        if not width:
            raise InputError("The rows have no columns. Give at least one.")
        [table] = self.load(frame, _encode, [width], decode=decode, ordered=True)
        self._input_words += table.rows * width
        if not self._steps and not self.meter.rounds and not self.wanted_machines:
            self.switch(self.grid_for(WORDS_PER_INPUT_WORD * self._input_words))
        if self.phase == "read":
            self.begin("compute")
        return table

    def collect(self, table: Input) -> Rows:
        """Bring all rows of a table to the driver. This ends the round.

        The rows are the run's output, so S does not limit them. If they exceed S and the run goes on, the report says
        so.

        Parameters
        ----------
        table : Table
            The table, which is used up unless you pass ``table.kept``.

        Returns
        -------
        numpy.ndarray
            The rows of machine 0, then those of machine 1, and so on, as a 2-dimensional int64 array.

        Raises
        ------
        ValueError
            If the table was used up, or has different widths on different machines.
        RuntimeError
            If a machine exceeds S in the round.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     machines.collect(machines.table([7, 8, 9])).tolist()
        [[7], [8], [9]]
        """
        widths = self.tally(_width, table.kept if isinstance(table, Table) else table)
        exported = self.export(_flattened, table)
        handed = self.hand_over(exported, FLAT)
        self.drop(exported)
        if exported.rows > self.words >= self._collected[1]:
            self._collected = len(self.meter.rounds), exported.rows
        words = self._download(handed)
        if len(widths.read()) > 1:
            raise InputError(UNEQUAL_WIDTHS)
        return to_numpy(words.column(0), np.int64).reshape(-1, *widths.read()).copy()

    def count(self, table: Table) -> int:
        """Count the rows of a table, without using it up. If the table is still to be made, this ends the round.

        Parameters
        ----------
        table : Table
            The table to count.

        Returns
        -------
        int
            The number of rows on all machines together.

        Raises
        ------
        ValueError
            If the table was used up.
        RuntimeError
            If a machine exceeds S in the round.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     even = machines.map(lambda rows: rows[rows[:, 0] % 2 == 0], machines.table(range(10)))
        ...     machines.count(even)
        5
        """
        return super().count(self._in_use(table))

    def drop(self, *tables: Table) -> None:
        """Give up tables that no step will use, so that they no longer count against S.

        Parameters
        ----------
        *tables : Table
            The tables to give up.

        Raises
        ------
        ValueError
            If a table was already used up or dropped.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     numbers = machines.table([1, 2, 3])
        ...     squares = machines.map(lambda rows: rows**2, numbers.kept)
        ...     machines.drop(numbers)
        ...     machines.collect(squares)[:, 0].tolist()
        [1, 4, 9]
        """
        for table in tables:
            super().drop(self._in_use(table))

    def _open_rows(self, rows: Any) -> OpenedRows:
        """Put the user's rows into the form that the back end loads. In this process, that is an Arrow table."""
        table = as_arrow(rows)
        return OpenedRows(table, table.num_columns)

    def _download(self, handed: Any) -> pa.Table:
        """Turn what the back end handed over into an Arrow table. In this process, it is one already."""
        return handed

    @contextmanager
    def _primitive(self, name: str, *tables: Input) -> Iterator[None]:
        """Check the inputs of a primitive, whose steps are queued inside the block."""
        for table in tables:
            self._in_use(table)
        yield

    def _in_use(self, table: Input) -> Table:
        """Return the table behind an input, or raise InputError if it can no longer be used."""
        self._check_open()
        table = table.table if isinstance(table, Kept) else table
        if not isinstance(table, Table) or self._live.get(table.id) is not table:
            raise InputError("This is no table, or an earlier step used it up. Give that step table.kept instead.")
        return table

    def _check_open(self) -> None:
        if self._ended:
            raise InputError("These machines have stopped. Use them inside the with block of simulate.")

    def _read(self, inputs: tuple[Input, ...]) -> tuple[int, ...]:
        self._check_open()
        return super()._read(inputs)

    def _queue(self, step: Step) -> None:
        super()._queue(sealed(step))

    def _staying(self) -> dict[int, Table]:
        return {table.id: table for table in self._live.values() if table.stored}

    def _finish(self) -> None:
        """Run the steps and deliver the messages that nothing waited for, so that they are metered too."""
        self.end_round()
        if waiting := [table.kept for table in self._staying().values() if table.message]:
            self.tally(_width, waiting[0]).read()
        rounds, words = self._collected
        if any(done.name != "local" for done in self.meter.rounds[rounds:]) and words:
            self.notes.append(
                f"After round {rounds} the driver collected {words:,} words, more than S, and the run went on. "
                "What the driver did with them is not metered."
            )


def _grid_of(machines: int, planned: int) -> Grid:
    """Return a grid of exactly that many machines, on about the planned number of partitions."""
    divisors = [d for low in range(1, math.isqrt(machines) + 1) if not machines % low for d in (low, machines // low)]
    partitions = min(divisors, key=lambda divisor: abs(divisor - planned))
    return Grid(partitions, machines // partitions)


def as_arrow(rows: Any) -> pa.Table:
    """Convert an array, a list or a pandas frame to an Arrow table. An Arrow table is returned as it is."""
    if isinstance(rows, pa.Table):
        return rows
    try:
        if hasattr(rows, "columns"):
            return pa.table([pa.array(rows[name]) for name in rows.columns], list(map(str, rows.columns)))
        array = np.asarray(rows)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"These are not rows of integers: {error}") from None
    if array.ndim not in (1, 2) or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"The rows are {array.dtype} with the shape {array.shape}. Give rows of 64-bit integers.")
    array = array if array.size else array.astype(np.int64)
    each = [array] if array.ndim == 1 else list(array.T)
    return pa.table(list(map(from_numpy, each)), list(map(str, range(len(each)))))


def _encode(batch: pa.Table, place: int) -> Encoded:
    """Check that a batch of the user's rows holds only 64-bit integers, and turn it into the rows of a table."""
    values = []
    for name, column in zip(batch.column_names, batch.columns, strict=True):
        if not pa.types.is_integer(column.type) or column.null_count:
            found = "a missing value" if column.null_count else f"the type {column.type}"
            raise InputError(f"Column {name!r} has {found}. A table holds only 64-bit integers.")
        try:
            values.append(to_numpy(column, np.int64))
        except pa.ArrowInvalid:
            raise InputError(f"Column {name!r} has a value above 2⁶³ − 1. Give signed 64-bit integers.") from None
    return Encoded([columns(*values)])


def _width(rows: Rows) -> dict[int, int]:
    """Report the width of this machine's rows, as a key of a tally."""
    return {rows.shape[1]: 1}


def _flattened(rows: Rows) -> pa.Table:
    """Lay this machine's rows end to end, as one column of words."""
    return pa.Table.from_arrays([from_numpy(rows.reshape(-1))], schema=FLAT)
