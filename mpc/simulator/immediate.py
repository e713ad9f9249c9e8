"""One machine without a limit, which runs each step at once and counts no round.

The local engine uses it for steps that are written for machines, so that they need no second form on arrays.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mpc.core.compiled import Ints, Rows
from mpc.simulator.grid import Grid
from mpc.simulator.in_process import InProcess
from mpc.simulator.machines import Machines
from mpc.simulator.meter import Meter
from mpc.simulator.rounds import Tally
from mpc.simulator.tables import HERE, Input, Table, kept

NO_LIMIT = 2**62


@dataclass(eq=False, repr=False)
class _HeldTable(Table):
    values: Any = None


class ImmediateMachine(Machines):
    """``Machines`` of which there is only one. A table holds its own rows, and lasts as long as its handle does."""

    def __init__(self) -> None:
        super().__init__(Meter(NO_LIMIT), InProcess(cores=1))

    def table(self, rows: Rows) -> Table:
        """Put some rows on the machine."""
        return _HeldTable(0, self.grid, rows=len(rows), width=rows.shape[1], values=rows)

    def rows_of(self, table: Input) -> Rows:
        """Give the rows of one of this machine's tables."""
        held = kept(table).table
        assert isinstance(held, _HeldTable)
        return held.values

    def split(self, results: int, function: Callable[..., Any], *inputs: Input) -> list[Table]:
        made = self._call(function, inputs)
        return [self.table(rows) for rows in (made if results > 1 else [made])]

    def send(
        self, name: str, table: Input, route: Callable[..., tuple[Rows, Ints]], *more: Input, grid: Grid | None = None
    ) -> Table:
        return self.table(self._call(route, (table, *more, HERE))[0])

    def tally(self, function: Callable[..., Mapping[Any, float]], *inputs: Input) -> Tally:
        return Tally(self, Counter(self._call(function, inputs)))

    def map_and_tally(self, function: Callable[..., Any], *inputs: Input) -> tuple[Table, Tally]:
        rows, counts = self._call(function, inputs)
        return self.table(rows), Tally(self, Counter(counts))

    def count(self, table: Table) -> int:
        return table.rows

    def drop(self, *tables: Table) -> None:
        """Do nothing, since a table goes with its handle."""

    def _call(self, function: Callable[..., Any], inputs: tuple[Input, ...]) -> Any:
        return function(*(0 if each is HERE else self.rows_of(each) for each in inputs))
