"""The simulator as an algorithm sees it: tables spread over machines, local steps, and messages.

Steps are queued. A round ends, and Spark runs it, when a step reads a table that is still on its way or when the
driver reads a result. So local steps cost no rounds, and sends that do not depend on each other share one.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError, MemoryLimitError
from mpc.simulator.backend import Backend, RoundInput, Sorting, Stored
from mpc.simulator.grid import Grid, fits_at_home, plan_grid
from mpc.simulator.intake import Encoded, Intake, Reader
from mpc.simulator.meter import Meter, Round, most_task_bytes
from mpc.simulator.steps import UNEQUAL_WIDTHS, Step
from mpc.simulator.tables import HERE, Input, Kept, Table
from mpc.simulator.worker import Program


@dataclass
class Tally:
    """Counts that are added up over all machines. ``machines.tally`` returns one, and ``read`` gives the sums."""

    machines: "Machines"
    counts: Counter[Any] | None = None

    def read(self) -> Counter[Any]:
        """Return the sums. If the step that counts has not run yet, this ends the round.

        Returns
        -------
        collections.Counter
            For each key, the sum of the counts that the machines gave. A key that none gave counts 0.

        Raises
        ------
        RuntimeError
            If a machine exceeds S in the round.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     machines.tally(lambda rows: {"rows": len(rows)}, machines.table(range(5))).read()
        Counter({'rows': 5})
        """
        if self.counts is None:
            self.machines.end_round()
        assert self.counts is not None
        return self.counts


@dataclass
class Machines:
    """The machines of one run, which queue an algorithm's steps and run them in metered rounds.

    Use the object as a context manager, so that the tables that it stored are released.
    """

    guarded: ClassVar[bool] = False  # whether the algorithm is a user's, whose tables are checked

    meter: Meter
    backend: Backend
    grid: Grid = field(default=Grid(1, 1))
    intake: Intake = field(default_factory=Intake)
    _ids: "count[int]" = field(default_factory=count)
    _live: dict[int, Table] = field(default_factory=dict)
    _steps: list[Step] = field(default_factory=list)
    _reads: dict[int, Table] = field(default_factory=dict)
    _tallies: dict[int, Tally] = field(default_factory=dict)
    _stores: list[Stored] = field(default_factory=list)
    _loads: list[Stored] = field(default_factory=list)  # whose tasks' memory the next round reports
    _sorts: list[tuple[Table, Stored, float]] = field(default_factory=list)  # metered once the machines are known

    def __enter__(self) -> "Machines":
        self.begin("read")
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.backend.close(resumable=failure is not None and not issubclass(failure, InputError | MemoryLimitError))
        self.restart()
        if failure is None:
            self.meter.announce()

    @property
    def words(self) -> int:
        """S, the number of words of 8 bytes that one machine may receive, hold or send in a round.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, engine="simulator") as machines:
        ...     machines.words
        100
        """
        return self.meter.machine_words

    @property
    def size(self) -> int:
        """M, the number of machines. Unless it was given, read it after the input's tables have come in.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=4, engine="simulator") as machines:
        ...     machines.size
        4
        """
        return self.grid.machines

    @property
    def phase(self) -> str:
        """The name of the phase that new messages belong to. ``begin`` sets it.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, engine="simulator") as machines:
        ...     machines.phase
        'read'
        """
        return self.meter.phases[-1].name

    def begin(self, phase: str) -> None:
        """Start a phase, which is a named part of the algorithm in the report and the progress lines.

        Parameters
        ----------
        phase : str
            The name. Messages that are sent from now on belong to this phase.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, engine="simulator") as machines:
        ...     machines.begin("sort")
        >>> [phase.name for phase in machines.report.phases]
        ['read', 'sort']
        """
        self.meter.begin(phase)

    def grid_for(self, words: float) -> Grid:
        """Plan a grid of machines on which that many words leave room to spare."""
        return plan_grid(words, self.words, self.backend.cores)

    def load(
        self,
        frame: Any,
        encode: Callable[[pa.Table, int], Encoded],
        widths: list[int],
        sorting: Sorting | None = None,
        decode: Callable[[pa.Table], pa.Table] | None = None,
        ordered: bool = False,
        main_tables: int = 1,
    ) -> list[Table]:
        """Evaluate a frame, once, into tables of these widths. The first round to read one deals it out.

        The first ``main_tables`` are dealt in order if ``ordered`` or sorted, which is a round, and otherwise by row.
        The others are dealt by key, so ``encode`` may leave out any row that it has given before. See ``dealing``.
        """
        started, ordered = time.perf_counter(), ordered or sorting is not None
        tables = [self._new(None) for _ in widths]
        ids = [table.id for table in tables]
        reader = Reader(encode, ids, self.backend.wants_digest, self.words, ordered, decode, main_tables)
        stored = self.backend.load(frame, reader, sorting)
        self._stores.append(stored)
        self._loads.append(stored)
        _raise_input_error(stored)
        self.intake.add(reader, stored.notes)
        for table, width in zip(tables, widths, strict=True):
            table.stored, table.rows, table.width = stored, sum(self.intake.rows[table.id]), width
            table.deal = "by key" if table not in tables[:main_tables] else "in order" if ordered else "by row"
        if sorting:
            self._sorts.append((tables[0], stored, time.perf_counter() - started))
        return tables

    def loaded_words(self, table: Table) -> float:
        """About how many words a loaded table has. Unlike its rows, this does not depend on how it was read."""
        return table.width * self.intake.distinct_rows.get(table.id, table.rows)

    def deal_home(self, tables: list[Table]) -> bool:
        """Deal some inputs' first tables to the homes of their first column, unless that would crowd a machine."""
        words = sum(self.intake.bucket_words[table.id] for table in tables)
        fits = fits_at_home(np.asarray(words), self.grid, self.words)
        for table in tables if fits else ():
            table.deal = "home"
        return fits

    def map(self, function: Callable[..., Rows], *inputs: Input) -> Table:
        """Queue a step that makes one table on each machine from that machine's rows. It costs no round.

        Parameters
        ----------
        function : callable
            It gets a 2-dimensional int64 array for each input, possibly empty, and returns such an array.
        *inputs : Table
            The tables that the step reads and uses up. Pass ``table.kept`` to keep one, and ``mpc.HERE`` for the
            machine's number.

        Returns
        -------
        Table
            The rows that the function returns, on the machines that made them.

        Raises
        ------
        ValueError
            If an input was used up, or the function cannot be pickled. A result of the wrong form is reported when the
            round runs.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     doubled = machines.map(lambda rows: 2 * rows, machines.table([1, 2, 3]))
        ...     machines.collect(doubled)[:, 0].tolist()
        [2, 4, 6]
        """
        return self.split(1, function, *inputs)[0]

    def split(self, results: int, function: Callable[..., Any], *inputs: Input) -> list[Table]:
        """Queue a step that makes several tables on each machine. It costs no round.

        Parameters
        ----------
        results : int
            The number of tables that the step makes.
        function : callable
            It gets an array for each input, and returns a tuple of ``results`` arrays, or one array if that is 1.
        *inputs : Table
            The tables that the step reads, as for ``map``.

        Returns
        -------
        list of Table
            One table for each array that the function returns.

        Raises
        ------
        ValueError
            In the same cases as ``map``.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     numbers = machines.table(range(5))
        ...     low, high = machines.split(2, lambda rows: (rows[rows[:, 0] < 2], rows[rows[:, 0] >= 2]), numbers)
        ...     machines.count(low), machines.count(high)
        (2, 3)
        """
        read = self._read(inputs)
        tables = [self._new(self.grid) for _ in range(results)]
        self._queue(Step("map", function, read, tuple(table.id for table in tables)))
        return tables

    def send(
        self, name: str, table: Input, route: Callable[..., tuple[Rows, Ints]], *more: Input, grid: Grid | None = None
    ) -> Table:
        """Queue a step that sends rows to other machines. Sends that do not depend on each other share a round.

        Parameters
        ----------
        name : str
            The round's name in the report.
        table : Table
            The table that the step reads, as for ``map``.
        route : callable
            It is called as ``route(rows, *more, machine)``. It returns the rows to send, and an integer array with the
            machine that each row goes to.
        *more : Table
            Further tables that the step reads.
        grid : Grid, optional
            For the package's own algorithms: another set of machines to send the rows to.

        Returns
        -------
        Table
            The rows on the machines that receive them, in the order of their senders.

        Raises
        ------
        ValueError
            In the same cases as ``map``, and when the round runs if a row is addressed to no machine.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     sent = machines.send("by parity", machines.table(range(6)), lambda rows, _: (rows, rows[:, 0] % 2))
        ...     machines.collect(sent)[:, 0].tolist()
        [0, 2, 4, 1, 3, 5]
        """
        read = self._read((table, *more, HERE))
        sent = self._new(grid or self.grid)
        sent.message = (self.phase, name)
        self._queue(Step("send", route, read, (sent.id,)))
        return sent

    def tally(self, function: Callable[..., Mapping[Any, float]], *inputs: Input) -> Tally:
        """Queue a step that gives a few counts on each machine, which the driver adds up.

        Parameters
        ----------
        function : callable
            It gets an array for each input, and returns a dict from text or numbers to counts. The driver is held to S
            too, at two words for each count that it gets.
        *inputs : Table
            The tables that the step reads, as for ``map``.

        Returns
        -------
        Tally
            Its ``read()`` ends the round and returns the sums.

        Raises
        ------
        ValueError
            In the same cases as ``map``.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     machines.tally(lambda rows: {"sum": rows.sum()}, machines.table(range(5))).read()["sum"]
        10
        """
        read, tally = self._read(inputs), next(self._ids)
        self._queue(Step("tally", function, read, (tally,)))
        self._tallies[tally] = Tally(self)
        return self._tallies[tally]

    def map_and_tally(self, function: Callable[..., Any], *inputs: Input) -> tuple[Table, Tally]:
        """Queue a step that gives both a table, as in ``map``, and counts, as in ``tally``.

        Parameters
        ----------
        function : callable
            It gets an array for each input, and returns an array and a dict of counts.
        *inputs : Table
            The tables that the step reads, as for ``map``.

        Returns
        -------
        tuple of Table and Tally
            The new table, and the counts to read.

        Raises
        ------
        ValueError
            In the same cases as ``map``.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     numbers = machines.table([1, 2, 3])
        ...     negated, counts = machines.map_and_tally(lambda rows: (-rows, {"rows": len(rows)}), numbers)
        ...     counts.read()["rows"], machines.collect(negated)[:, 0].tolist()
        (3, [-1, -2, -3])
        """
        read, table, tally = self._read(inputs), self._new(self.grid), next(self._ids)
        self._queue(Step("tally", function, read, (table.id, tally)))
        self._tallies[tally] = Tally(self)
        return table, self._tallies[tally]

    def count(self, table: Table) -> int:
        """Return the number of rows in a table. If the table is still to be made, this ends the round."""
        if table.stored is None:
            self.end_round()
        return table.rows

    def drop(self, *tables: Table) -> None:
        """Give up tables that no step will use."""
        for table in tables:
            del self._live[table.id]

    def restart(self) -> None:
        """Give up every table and queued step. The rounds so far stay counted."""
        self.intake, self._steps, self._reads, self._tallies = Intake(), [], {}, {}
        self._sorts.clear()
        self._live.clear()
        self._release_unused()

    def switch(self, grid: Grid) -> None:
        """Run all later steps on another grid. The tables that they read must have been sent to that grid."""
        if grid != self.grid:
            self.end_round()
            self.grid = grid

    def export(self, function: Callable[..., pa.Table], *inputs: Input) -> Table:
        """Queue a step that turns each machine's rows into an Arrow table, which ``hand_over`` gives out."""
        read, table = self._read(inputs), self._new(self.grid)
        self._queue(Step("export", function, read, (table.id,)))
        return table

    def hand_over(self, table: Table, schema: pa.Schema) -> Any:
        """Return an exported table in the back end's own form. It stays stored after the run has ended."""
        self.count(table)
        stored = table.stored
        assert stored is not None
        if stored in self._stores:
            self._stores.remove(stored)
        return self.backend.hand_over(stored, table.id, schema)

    def end_round(self) -> None:
        """Deliver the tables that the queued steps read, run the steps, and meter them."""
        if not self._steps:
            return
        self._meter_sorts()
        started = time.perf_counter()
        staying = self._staying()
        reads, self._reads = list((self._reads | staying).values()), {}
        steps, self._steps = self._steps, []
        made = {table.id: table for table in self._live.values() if table.stored is None}
        deliveries = {table.id: table.delivery(self.grid) for table in reads}
        results = {table.id: table.grid or self.grid for table in made.values()}
        program = Program(self.grid, self.words, deliveries, steps, results, frozenset(staying))
        stored = self.backend.run(
            program, [RoundInput(t.id, t.stored, t.rows, self.intake.rows[t.id]) for t in reads if t.stored]
        )
        self._stores.append(stored)
        at_rest = sum(self.loaded_words(t) for t in self._live.values() if t.stored and t.id not in deliveries)
        phase, name = max(((t.id, t.message) for t in reads if t.message), default=(0, (self.phase, "local")))[1]
        delivered = [table for table in reads if table.message]
        for table in delivered:
            table.message = None
        done = Round.of(phase, name, self.grid, stored, round(at_rest), time.perf_counter() - started)
        loads, self._loads = self._loads, []
        level = max([table.level for table in delivered], default=1)
        self.meter.record(replace(done, max_task_bytes=most_task_bytes(stored, *loads), tree_level=level))
        _raise_input_error(stored)
        if sum(note["readings"].get("words", 0) for note in stored.notes) != sum(t.rows * t.width for t in reads):
            raise InputError(
                "Tables of an earlier round are missing. Give --checkpoint-dir a folder that the driver and all "
                "executors share and that no other run uses, and run again."
            )
        self._take_results(stored, made)
        self._release_unused()

    def _queue(self, step: Step) -> None:
        """Add a step to the next round."""
        self._steps.append(step)

    def _staying(self) -> dict[int, Table]:
        """Return the tables that count in the next round's load whether or not it reads them."""
        return {}

    def _new(self, grid: Grid | None) -> Table:
        """Register a table that a step will make on ``grid``. Without a grid, it is input that is yet to be dealt."""
        table = Table(next(self._ids), grid, None if grid else ("read", "deal the input"))
        self._live[table.id] = table
        return table

    def _read(self, inputs: tuple[Input, ...]) -> tuple[int, ...]:
        """Check a step's inputs, use up those that are not kept, and return their ids.

        If an input is a message that has not been sent yet, the current round ends first.
        """
        tables = [item.table if isinstance(item, Kept) else item for item in inputs]
        for table in tables:
            if not isinstance(table, Table):
                raise InputError(f"A step's input is of type {type(table).__name__}. Give a table, or table.kept.")
        if any(table.message and table.grid and not table.stored for table in tables):
            self.end_round()
        for item, table in zip(inputs, tables, strict=True):
            if item is HERE:
                continue
            if self._live.get(table.id) is not table:
                raise InputError("An earlier step used this table up. Give that step table.kept instead.")
            assert table.grid in (None, self.grid), "this table lies on another grid"
            if table.stored:
                self._reads[table.id] = table
            if item is table:
                self.drop(table)
        return tuple(table.id for table in tables)

    def _meter_sorts(self) -> None:
        """Count each sort of the input as a round.

        The back end's own sort stands in for one on the machines, which would leave each an equal share of the rows.
        """
        while self._sorts:
            table, stored, seconds = self._sorts.pop(0)
            done = Round.of("read", "sort", self.grid, stored, table.rows * table.width, seconds)
            share = table.width * table.delivery(self.grid).share
            self.meter.record(replace(done, max_machine_words=share, max_received_words=share, max_sent_words=share))

    def _take_results(self, stored: Stored, made: dict[int, Table]) -> None:
        """Read the sizes of the new tables and the sums of the tallies from the notes of a round's tasks."""
        sums: dict[int, Counter[Any]] = defaultdict(Counter)
        for note in stored.notes:
            for table, rows, width in note["tables"]:
                if made[table].width not in (0, width):
                    raise InputError(UNEQUAL_WIDTHS)
                made[table].stored, made[table].width = stored, width
                made[table].rows += rows
            for tally, counts in note["tallies"]:
                sums[tally].update(dict(counts))
        for tally in list(self._tallies):
            self._tallies.pop(tally).counts = sums[tally]

    def _release_unused(self) -> None:
        """Free the stored output of each job of which no table is in use any more."""
        needed = {table.stored for table in self._live.values()}
        for stored in [stored for stored in self._stores if stored not in needed]:
            self._stores.remove(stored)
            stored.release()


def _raise_input_error(stored: Stored) -> None:
    """Raise, on the driver, the first InputError that a task recorded in its note."""
    for note in stored.notes:
        if "error" in note:
            raise InputError(note["error"])
