"""The machines that run an algorithm of the user's own. ``mpc.simulate`` opens them."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy, to_numpy
from mpc.core.compiled import Rows
from mpc.core.errors import InputError
from mpc.simulator.audit import Audit
from mpc.simulator.grid import WORDS_PER_INPUT_WORD, Grid
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.rounds import Tally
from mpc.simulator.sealing import title_of
from mpc.simulator.steps import UNEQUAL_WIDTHS, Step
from mpc.simulator.tables import Kept, kept
from mpc.simulator.user_rows import OpenedRows, as_arrow, encode_rows

FLAT = pa.schema({"word": pa.int64()})  # a collected table travels as one column of words


@dataclass
class Simulation(Machines):
    """Machines that take in the user's rows, give rows back, and do not trust the algorithm to keep the rules.

    Each step is pickled when it is queued (see ``sealing``), and every table counts in the load of every round until it
    is used up. The ``Audit`` follows the data that reaches the machines or the driver in other ways than as tables.
    """

    guarded = True

    wanted_machines: int | None = None  # if this is None, the number follows from the input
    notes: list[str] = field(default_factory=list)  # remarks for the user about what the meter could not see
    strict: bool = False
    _input_words: int = 0
    _labels: dict[int, str] = field(default_factory=dict)  # of the tables and tallies, for errors
    _using_up: list[Table] = field(default_factory=list)  # the inputs of the step that is being queued
    _inside: str = ""  # the method of the simulator whose own steps are being queued
    _ended: bool = False

    def __post_init__(self) -> None:
        self._audit = Audit(self.meter, self.strict, self.notes)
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
        self._audit.traffic.go_on(self.grid)
        [table] = self.load(frame, encode_rows, [width], decode=decode, ordered=True)
        table.origin = "from machines.table"
        self._labels[table.id] = table.label
        self._input_words += table.rows * width
        if not self._steps and not self.meter.rounds and not self.wanted_machines:
            self.switch(self.grid_for(WORDS_PER_INPUT_WORD * self._input_words))
        if self.phase == "read":
            self.begin("compute")
        return table

    def collect(self, table: Input) -> Rows:
        """Bring all rows of a table to the driver. This ends the round.

        The rows are the run's output, so S does not limit them. If all that was collected exceeds S and the run goes
        on, the report says so, and a strict run stops.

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
        with self._own_steps("collect"):
            widths = self.tally(_width, kept(table))
            exported = self.export(_flattened, table)
            handed = self.hand_over(exported, FLAT)
        self.drop(exported)
        self._audit.traffic.collect(exported.rows)
        words = self._download(handed)
        if len(widths.read()) > 1:
            raise InputError(f"{UNEQUAL_WIDTHS} That was {kept(table).table.label}.")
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
        table = self._in_use(table)
        rows = super().count(table)
        if not self._inside and not table.deal:  # every machine may know the size of the input
            self._audit.traffic.read(1)
        return rows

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

    def end_round(self) -> None:
        """Run the queued steps, after the rounds that the driver's part in them takes."""
        if self._steps:
            self._audit.traffic.count_rounds(self.grid)
            super().end_round()
            self._audit.check_variables()

    @contextmanager
    def _own_steps(self, method: str) -> Iterator[None]:
        """Mark the steps and the reads inside the block as those of a method of the simulator, which need no audit."""
        self._inside = f"machines.{method}"
        try:
            yield
        finally:
            self._inside = ""

    def _primitive(self, method: str, *tables: Input) -> AbstractContextManager[None]:
        """Check a primitive's inputs, and return the context in which to queue its steps."""
        for table in tables:
            self._in_use(table)
        self._audit.traffic.go_on(self.grid)
        return self._own_steps(method)

    def _open_rows(self, rows: Any) -> OpenedRows:
        """Put the user's rows into the form that the back end loads. In this process, that is an Arrow table."""
        table = as_arrow(rows)
        return OpenedRows(table, table.num_columns)

    def _download(self, handed: Any) -> pa.Table:
        """Turn what the back end handed over into an Arrow table. In this process, it is one already."""
        return handed

    def _in_use(self, table: Input) -> Table:
        """Return the table behind an input, or raise InputError if it can no longer be used."""
        self._check_open()
        table = table.table if isinstance(table, Kept) else table
        if not isinstance(table, Table):
            raise InputError(f"This is no table, but of type {type(table).__name__}. Make one with machines.table.")
        if self._live.get(table.id) is not table:
            raise InputError(f"This is {table.history}. An earlier step used it up, so give that step table.kept.")
        return table

    def _check_open(self) -> None:
        if self._ended:
            raise InputError("These machines have stopped. Use them inside the with block of simulate.")

    def _read(self, inputs: tuple[Input, ...]) -> tuple[int, ...]:
        self._check_open()
        read = super()._read(inputs)
        self._using_up = [table for table in inputs if isinstance(table, Table)]
        return read

    def _queue(self, step: Step) -> None:
        """Seal a step, and label it and its tables for errors."""
        step = replace(step, title=self._inside or title_of(step))
        for table in self._using_up:
            table.used_by = step.title
        for output in step.outputs:
            if made := self._live.get(output):
                made.origin = (
                    f"sent as {made.message[1]!r} by {step.title}" if made.message else f"made by {step.title}"
                )
            self._labels[output] = made.label if made else f"the tally of {step.title}"
        super()._queue(replace(step, copies=True) if self._inside else self._audit.admit(step, self.grid))

    def _await(self, tally: int) -> Tally:
        awaited = super()._await(tally)
        awaited.on_first_read = None if self._inside else self._audit.read
        return awaited

    def _labels_for(self, steps: list[Step], reads: list[Table]) -> dict[int, str]:
        used = [table.id for table in reads] + [table for step in steps for table in step.inputs + step.outputs]
        return {table: self._labels.get(table, "") for table in used}

    def _words_outside_tables(self, steps: list[Step]) -> int:
        """Count the data of the round's largest step once for each machine, if the total is held to account."""
        return self.size * max(step.carried for step in steps) if self.strict or self.meter.total_words else 0

    def _staying(self) -> dict[int, Table]:
        return {table.id: table for table in self._live.values() if table.stored}

    def _finish(self) -> None:
        """Run the steps and deliver the messages that nothing waited for, so that they are metered too."""
        self.end_round()
        if waiting := [table.kept for table in self._staying().values() if table.message]:
            with self._own_steps("count"):
                self.tally(_width, waiting[0]).read()
        self._audit.traffic.finish(self.grid)


def _grid_of(machines: int, planned: int) -> Grid:
    """Return a grid of exactly that many machines, on about the planned number of partitions."""
    divisors = [d for low in range(1, math.isqrt(machines) + 1) if not machines % low for d in (low, machines // low)]
    partitions = min(divisors, key=lambda divisor: abs(divisor - planned))
    return Grid(partitions, machines // partitions)


def _width(rows: Rows) -> dict[int, int]:
    """Report the width of this machine's rows, as a key of a tally."""
    return {rows.shape[1]: 1}


def _flattened(rows: Rows) -> pa.Table:
    """Lay this machine's rows end to end, as one column of words."""
    return pa.Table.from_arrays([from_numpy(rows.reshape(-1))], schema=FLAT)
