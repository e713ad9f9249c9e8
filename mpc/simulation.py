"""The simulator for an algorithm of the user's own."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy, to_numpy
from mpc.core.checks import check_choice, check_integer
from mpc.core.compiled import Rows
from mpc.core.errors import InputError, MemoryLimitError
from mpc.core.keyed import columns
from mpc.io.frames import collected, is_frame, on_engine
from mpc.io.source import Source
from mpc.platform.backend import backend_for
from mpc.platform.place import Place
from mpc.reports.report import Report, note_meter
from mpc.simulator.grid import WORDS_PER_INPUT_WORD, Grid
from mpc.simulator.intake import Encoded
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.meter import Meter
from mpc.simulator.sealing import sealed
from mpc.simulator.steps import UNEQUAL_WIDTHS, Step
from mpc.simulator.tables import Kept

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

MOST_MACHINES = 2**20
REMEDY = ". Tables count until they are used up or dropped, and so does the data that a step refers to"
FLAT = pa.schema({"word": pa.int64()})


@dataclass
class Simulation(Machines):
    """Machines with a way in for the user's rows, a way out, and a report.

    Their steps are sealed, and every table counts in every round's load until it is used up.
    """

    guarded = True

    spark: "SparkSession | None" = None
    report: Report = field(default_factory=Report)
    _wanted: int | None = None  # machines
    _input_words: int = 0
    _collected: tuple[int, int] = (0, 0)  # the rounds before, and the words of, the first output that exceeded S
    _ended: bool = False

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
        """All that a step can know of the machines."""
        return partial(SimpleNamespace, size=self.size, words=self.words), ()

    def table(self, rows: Any) -> Table:
        """Deal rows of integers to the machines, in equal and consecutive shares.

        They are an array, a list, or a pandas, Arrow or Spark frame. One dimension is one column.
        """
        self._check_open()
        if is_frame(rows) and self.spark:
            source, width = Source(rows, "", (), ()), len(rows.columns)
        else:
            given = _as_arrow(rows)
            source, width = on_engine(Source(given, "", (), ()), self.spark), given.num_columns
        if not width:
            raise InputError("The rows have no columns. Give at least one.")
        [table] = self.load(source.rows, _encode, [width], decode=source.decode, ordered=True)
        self._input_words += table.rows * width
        if not self._steps and not self.meter.rounds and not self._wanted:
            self.switch(self.grid_for(WORDS_PER_INPUT_WORD * self._input_words))
        if self.phase == "read":
            self.begin("compute")
        return table

    def collect(self, table: Input) -> Rows:
        """All of a table's rows, machine after machine. This is the run's output, so S does not limit it."""
        widths = self.tally(_width, table.kept if isinstance(table, Table) else table)
        exported = self.export(_flattened, table)
        handed = self.hand_over(exported, FLAT)
        self.drop(exported)
        if exported.rows > self.words >= self._collected[1]:
            self._collected = len(self.meter.rounds), exported.rows
        if self.spark:
            try:
                words = collected(handed.frame)
            finally:
                handed.release()
        else:
            words = handed
        if len(widths.read()) > 1:
            raise InputError(UNEQUAL_WIDTHS)
        return to_numpy(words.column(0), np.int64).reshape(-1, *widths.read()).copy()

    def count(self, table: Table) -> int:
        """The rows of a table, which stays. This ends the round that makes it."""
        return super().count(self._in_use(table))

    def drop(self, *tables: Table) -> None:
        """Give up tables that no step will use."""
        for table in tables:
            super().drop(self._in_use(table))

    def _in_use(self, table: Input) -> Table:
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
            self.report.notes.append(
                f"After round {rounds} the driver collected {words:,} words, more than S, and the run went on. "
                "What the driver did with them is not metered."
            )


@contextmanager
def simulate(
    machine_words: int,
    machines: int | None = None,
    *,
    engine: str = "spark",
    spark: "SparkSession | None" = None,
    master: str | None = None,
) -> Iterator[Simulation]:
    """Machines of S = ``machine_words`` words of 8 bytes, for an MPC algorithm of your own. See docs/simulator.md.

    Unless ``machines`` is given, there are enough for the tables that come in before the first step. The engine
    "simulator" runs the same rounds in this process. A machine over S raises RuntimeError, which has the ``report``.

    >>> with simulate(100, machines=4, engine="simulator") as machines:
    ...     numbers = machines.table(range(10))
    ...     sent = machines.send("by remainder", numbers, lambda rows, machine: (rows, rows[:, 0] % 4))
    ...     machines.collect(sent)[:, 0].tolist()
    [0, 4, 8, 1, 5, 9, 2, 6, 3, 7]
    >>> [(each.name, each.max_received_words) for each in machines.report.rounds]
    [('deal the input', 3), ('by remainder', 3)]
    """
    started, words = time.perf_counter(), check_integer("machine_words", machine_words, 1, 2**40)
    wanted = None if machines is None else check_integer("machines", machines, 1, MOST_MACHINES)
    on_spark = check_choice("engine", engine, ("spark", "simulator")) == "spark"
    session = Place(engine, spark, master).session_for() if on_spark else None
    meter = Meter(words, limit_name="machine_words or machines", remedy=REMEDY)
    report = Report(command="simulate", engine=engine)
    note_meter(report, meter)
    simulation = Simulation(meter, backend_for(session, master), spark=session, report=report, _wanted=wanted)
    if wanted:
        simulation.switch(_grid_of(wanted, simulation.grid_for(wanted * words / 2).partitions))
    try:
        with simulation:
            yield simulation
    except MemoryLimitError as error:
        error.report = report
        raise
    finally:
        note_meter(report, meter)
        report.seconds = round(time.perf_counter() - started, 3)


def _grid_of(machines: int, planned: int) -> Grid:
    """Exactly that many machines, on about the planned number of partitions."""
    divisors = [d for low in range(1, math.isqrt(machines) + 1) if not machines % low for d in (low, machines // low)]
    partitions = min(divisors, key=lambda divisor: abs(divisor - planned))
    return Grid(partitions, machines // partitions)


def _as_arrow(rows: Any) -> pa.Table:
    if is_frame(rows):
        return collected(rows)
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
    values = []
    for name, column in zip(batch.column_names, batch.columns, strict=True):
        if not pa.types.is_integer(column.type) or column.null_count:
            found = "a missing value" if column.null_count else f"the type {column.type}"
            raise InputError(f"Column {name!r} has {found}. A table holds only 64-bit integers.")
        try:
            values.append(to_numpy(column, np.int64))
        except pa.ArrowInvalid:
            raise InputError(f"Column {name!r} has a value above 2⁶³ − 1. Give signed 64-bit integers.") from None
    return Encoded([columns(*values)], {}, np.empty(0, np.int64))


def _width(rows: Rows) -> dict[int, int]:
    return {rows.shape[1]: 1}


def _flattened(rows: Rows) -> pa.Table:
    return pa.Table.from_arrays([from_numpy(rows.reshape(-1))], schema=FLAT)
