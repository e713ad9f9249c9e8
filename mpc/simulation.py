"""The public entry to the simulator, which opens the Spark session and fills the report."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from mpc.core.checks import check_choice, check_integer
from mpc.core.errors import InputError, MemoryLimitError
from mpc.io.frames import collected, is_frame, on_engine
from mpc.io.source import Source
from mpc.platform.backend import backend_for
from mpc.platform.place import Place
from mpc.reports.report import Report, note_meter
from mpc.simulator.meter import Meter
from mpc.simulator.primitives.broadcast import broadcast
from mpc.simulator.primitives.lookup import lookup
from mpc.simulator.primitives.prefix_sum import prefix_sum
from mpc.simulator.primitives.sort import sort
from mpc.simulator.simulation import Simulation
from mpc.simulator.tables import Input, Table
from mpc.simulator.user_rows import OpenedRows, as_arrow

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

MOST_MACHINES = 2**20
REMEDY = ". Tables count until they are used up or dropped, and so does the data that a step refers to"


@dataclass
class ReportedSimulation(Simulation):
    """The machines that ``simulate`` yields. They also take Spark frames, and they have a report.

    Attributes
    ----------
    size : int
        M, the number of machines.
    words : int
        S, the words of 8 bytes that one machine may hold.
    phase : str
        The name of the current phase, which ``begin`` sets.
    report : Report
        The rounds so far, each with its load and real memory. It is complete once the ``with`` block has ended.
    spark : SparkSession or None
        The session that runs the rounds, or None with the engine "simulator".

    Examples
    --------
    >>> with simulate(100, machines=2, engine="simulator") as machines:
    ...     rows = machines.collect(machines.table([1, 2, 3]))
    >>> machines.size, machines.words, machines.report.within_limit, machines.spark
    (2, 100, True, None)
    """

    spark: "SparkSession | None" = None
    report: Report = field(default_factory=Report)

    def sort(self, table: Input, columns: Sequence[int] | int) -> Table:
        """Sort a table, within each machine and from each machine to the next. ``collect`` returns it in that order.

        Rows that tie keep their order. For S = n^α this takes O(1) rounds, however often a key occurs.

        Parameters
        ----------
        table : Table
            The table, which is used up unless you pass ``table.kept``.
        columns : list of int
            The positions of the columns to sort by, in ascending order. The first one counts most.

        Returns
        -------
        Table
            The sorted rows. No machine has more than S/8 words above an equal share.

        Raises
        ------
        ValueError
            If the table was used up, or has no such column.
        RuntimeError
            If a machine exceeds S. Leave the sort three quarters of each machine to work in.

        Examples
        --------
        >>> with simulate(100, machines=2, engine="simulator") as machines:
        ...     machines.collect(machines.sort(machines.table([(1, 9), (2, 7), (3, 8)]), [1])).tolist()
        [[2, 7], [3, 8], [1, 9]]
        """
        with self._primitive("sort", table):
            return sort(self, table, np.array(columns, object).ravel().tolist())

    def prefix_sum(self, table: Input, column: int) -> Table:
        """Append to each row the sum of a column over all earlier rows, in the order that ``collect`` gives.

        For S = n^α this takes O(1) rounds. Sums wrap around at 64 bits, as NumPy's do.

        Parameters
        ----------
        table : Table
            The table, which is used up unless you pass ``table.kept``.
        column : int
            The position of the column to add up.

        Returns
        -------
        Table
            The same rows on the same machines, with one more column. It is 0 in the first row.

        Raises
        ------
        ValueError
            If the table was used up, or has no such column.

        Examples
        --------
        >>> with simulate(100, machines=2, engine="simulator") as machines:
        ...     machines.collect(machines.prefix_sum(machines.table([5, 1, 2]), 0)).tolist()
        [[5, 0], [1, 5], [2, 6]]
        """
        with self._primitive("prefix_sum", table):
            return prefix_sum(self, table, column)

    def broadcast(self, table: Input) -> Table:
        """Give every machine all rows of a table. For S = n^α this takes O(1) rounds.

        Parameters
        ----------
        table : Table
            A table of at most S words, which is used up unless you pass ``table.kept``.

        Returns
        -------
        Table
            A table of which each machine has one whole copy, in the order that ``collect`` gives.

        Raises
        ------
        ValueError
            If the table was used up, or has more than S words.
        RuntimeError
            If a machine exceeds S. Beside its other tables, it needs room for a little more than one copy.

        Examples
        --------
        >>> with simulate(100, machines=2, engine="simulator") as machines:
        ...     machines.collect(machines.broadcast(machines.table([7, 8])))[:, 0].tolist()
        [7, 8, 7, 8]
        """
        with self._primitive("broadcast", table):
            return broadcast(self, table)

    def lookup(self, keys: Input, table: Input, *, missing: int | None = None) -> Table:
        """Append to each row of ``keys`` the row of ``table`` that has the same first column.

        Both tables may lie anywhere. For S = n^α this takes O(1) rounds, however often a key occurs.

        Parameters
        ----------
        keys : Table
            The rows to extend. The table is used up unless you pass ``keys.kept``.
        table : Table
            The rows to look up. Of several with one key, the first is taken. The table is used up unless you pass
            ``table.kept``.
        missing : int, optional
            The value for all appended columns where ``table`` lacks the key. By default that is an error.

        Returns
        -------
        Table
            The rows of ``keys`` on the same machines, each followed by all columns of its row of ``table``.

        Raises
        ------
        ValueError
            If a table was used up, and when the round runs if a key has no row and ``missing`` is not given.

        Examples
        --------
        >>> with simulate(100, machines=2, engine="simulator") as machines:
        ...     wanted, prices = machines.table([2, 1, 2]), machines.table([(1, 10), (2, 20)])
        ...     machines.collect(machines.lookup(wanted, prices)).tolist()
        [[2, 2, 20], [1, 1, 10], [2, 2, 20]]
        """
        filler = None if missing is None else check_integer("missing", missing, -(2**63), 2**63 - 1)
        with self._primitive("lookup", keys, table):
            return lookup(self, keys, table, filler)

    def _open_rows(self, rows: Any) -> OpenedRows:
        """Leave a Spark frame on Spark if the rounds run there, and bring any other rows to where they run."""
        if is_frame(rows) and self.spark:
            return OpenedRows(rows, len(rows.columns))
        table = collected(rows) if is_frame(rows) else as_arrow(rows)
        source = on_engine(Source(table, "", (), ()), self.spark)
        return OpenedRows(source.rows, table.num_columns, source.decode)

    def _download(self, handed: Any) -> pa.Table:
        """Bring an exported table to the driver, and let Spark free its copy."""
        if not self.spark:
            return handed
        try:
            return collected(handed.frame)
        finally:
            handed.release()


@contextmanager
def simulate(
    machine_words: int,
    machines: int | None = None,
    *,
    engine: str = "spark",
    spark: "SparkSession | None" = None,
    master: str | None = None,
    total_words: int | None = None,
    strict: bool = False,
) -> Iterator[ReportedSimulation]:
    """Open simulated machines, on which you can run and meter an MPC algorithm of your own.

    The data are tables of 64-bit integers, spread over the machines. The algorithm consists of steps that each machine
    runs on its own rows, and of messages between the machines. Every round is counted, and every machine is held to
    ``machine_words``. docs/simulator.md is the guide.

    Parameters
    ----------
    machine_words : int
        S, the words of 8 bytes that one machine may receive, hold or send in a round.
    machines : int, optional
        M, the number of machines. By default there are enough for five times the tables that come in before the first
        step.
    engine : {"spark", "simulator"}, default "spark"
        Where the rounds run. "simulator" runs the same rounds in this process, and needs no Java.
    spark : SparkSession, optional
        The session to use, which is left as it was. By default this is the active session, or else a new one.
    master : str, optional
        The master URL for a new session. With "simulator", ``local[n]`` plans the machines for n cores.
    total_words : int, optional
        A limit on the words that all machines hold together in a round.
    strict : bool, default False
        Whether to count or refuse the data that gets past the tables: in a module's variables, in nested lists or huge
        integers, and by way of the driver, whose tallies and broadcasts then take rounds. Otherwise the report's notes
        tell of these.

    Returns
    -------
    context manager
        It yields the machines. ``table`` brings rows in; ``map``, ``split``, ``send`` and ``tally`` queue steps;
        ``sort``, ``prefix_sum``, ``broadcast`` and ``lookup`` do what the papers assume; ``collect`` brings rows out;
        and ``report`` lists the rounds. Steps that are still queued run when the block ends.

    Raises
    ------
    ValueError
        If an argument is out of range, or a step returns something of the wrong form.
    RuntimeError
        If a machine exceeds S, or all exceed ``total_words``. The error's ``report`` has the rounds so far.

    Examples
    --------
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
    total = None if total_words is None else check_integer("total_words", total_words, 1, 2**63 - 1)
    if not isinstance(strict, bool | np.bool_):
        raise InputError(f"strict is {strict!r}. Give True or False.")
    on_spark = check_choice("engine", engine, ("spark", "simulator")) == "spark"
    session = Place(engine, spark, master).session_for() if on_spark else None
    meter = Meter(words, limit_name="machine_words or machines", remedy=REMEDY, total_words=total)
    report = Report(command="simulate", engine=engine, options={"total_words": total, "strict": bool(strict)})
    note_meter(report, meter)
    backend = backend_for(session, master)
    simulation = ReportedSimulation(
        meter, backend, wanted_machines=wanted, notes=report.notes, strict=strict, spark=session, report=report
    )
    try:
        with simulation:
            yield simulation
    except MemoryLimitError as error:
        error.report = report
        raise
    finally:
        note_meter(report, meter)
        report.seconds = round(time.perf_counter() - started, 3)
