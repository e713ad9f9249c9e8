"""The queue of steps, and the rounds that run them.

A round ends, and Spark runs it, when a step reads a table that is still on its way or when the driver reads a result.
So local steps cost no rounds, and sends that do not depend on each other share one.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, TypeVar

import pyarrow as pa

from mpc.core.errors import InputError, MemoryLimitError
from mpc.simulator.backend import Backend, RoundInput, Sorting, Stored
from mpc.simulator.grid import Grid
from mpc.simulator.intake import Encoded, Intake, Reader
from mpc.simulator.meter import Meter, Round, most_task_bytes
from mpc.simulator.steps import UNEQUAL_WIDTHS, Step
from mpc.simulator.tables import HERE, Input, Kept, Table
from mpc.simulator.worker import Program

Queue = TypeVar("Queue", bound="RoundQueue")


@dataclass
class Tally:
    """Counts that are added up over all machines. ``machines.tally`` returns one, and ``read`` gives the sums."""

    machines: "RoundQueue" = field(repr=False)
    counts: Counter[Any] | None = None
    on_first_read: Callable[[Counter[Any]], None] | None = field(default=None, repr=False)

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
        if self.on_first_read:
            self.on_first_read(self.counts)
            self.on_first_read = None
        return self.counts


@dataclass
class RoundQueue:
    """The tables of one run and the steps that wait for a round. ``Machines`` adds the calls that queue steps."""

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

    def __enter__(self: Queue) -> Queue:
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

    def count(self, table: Table) -> int:
        """Return the number of rows in a table. If the table is still to be made, this ends the round."""
        if table.stored is None:
            self.end_round()
        return table.rows

    def drop(self, *tables: Table) -> None:
        """Give up tables that no step will use."""
        for table in tables:
            del self._live[table.id]

    @contextmanager
    def temporary_tables(self) -> Iterator[None]:
        """Give up, when the block ends, all tables that were made within it."""
        earlier = set(self._live)
        yield
        self.drop(*(table for number, table in list(self._live.items()) if number not in earlier))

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
        labels = self._labels_for(steps, reads)
        resting = frozenset(table.id for table in reads if table.rests and self.backend.keeps_partitions)
        program = Program(self.grid, self.words, deliveries, steps, results, frozenset(staying), labels, resting)
        stored = self.backend.run(
            program, [RoundInput(t.id, t.stored, t.rows, self.intake.rows[t.id]) for t in reads if t.stored]
        )
        self._stores.append(stored)
        at_rest = sum(self.loaded_words(t) for t in self._live.values() if t.stored and t.id not in deliveries)
        at_rest += self._words_outside_tables(steps)
        phase, name = max(((t.id, t.message) for t in reads if t.message), default=(0, (self.phase, "local")))[1]
        delivered = [table for table in reads if table.message]
        for table in delivered:
            table.message = None
        done = Round.of(phase, name, self.grid, stored, round(at_rest), time.perf_counter() - started)
        loads, self._loads = self._loads, []
        level = max([table.level for table in delivered], default=1)
        self.meter.record(
            replace(done, max_task_bytes=most_task_bytes(stored, *loads), tree_level=level), _excess(stored)
        )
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

    def _await(self, tally: int) -> Tally:
        """Return the handle on the counts that a queued step gives under this id."""
        self._tallies[tally] = Tally(self)
        return self._tallies[tally]

    def _labels_for(self, steps: list[Step], reads: list[Table]) -> dict[int, str]:
        """Return the names by which errors call a round's tables. Only a user's tables have any."""
        return {}

    def _words_outside_tables(self, steps: list[Step]) -> int:
        """Return the words that count towards a round's total, beside those of the tables."""
        return 0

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
                raise InputError(
                    f"An earlier step used this table up: {table.history}. Give that step table.kept instead."
                )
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
                    raise InputError(f"{UNEQUAL_WIDTHS} That was {made[table].label}.")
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


def _excess(stored: Stored) -> str:
    """Return what the most loaded task of a round says about the machine that exceeded S, if it says anything."""
    return max(stored.notes, key=lambda note: note["readings"].get("load", 0), default={}).get("excess", "")


def _raise_input_error(stored: Stored) -> None:
    """Raise, on the driver, the first InputError that a task recorded in its note."""
    for note in stored.notes:
        if "error" in note:
            raise InputError(note["error"])
