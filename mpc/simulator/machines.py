"""The simulator as an algorithm sees it: tables spread over machines, local steps, and messages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Ints, Rows
from mpc.simulator.grid import Grid, fits_at_home, plan_grid
from mpc.simulator.rounds import RoundQueue, Tally
from mpc.simulator.steps import Step
from mpc.simulator.tables import HERE, Input, Table


@dataclass
class Machines(RoundQueue):
    """The machines of one run, which queue an algorithm's steps and run them in metered rounds.

    Use the object as a context manager, so that the tables that it stored are released.
    """

    guarded: ClassVar[bool] = False  # whether the algorithm is a user's, whose tables are checked

    def grid_for(self, words: float) -> Grid:
        """Plan a grid of machines on which that many words leave room to spare."""
        return plan_grid(words, self.words, self.backend.cores)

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
        sent.message, sent.is_sent = (self.phase, name), True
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
        return self._await(tally)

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
        return table, self._await(tally)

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
