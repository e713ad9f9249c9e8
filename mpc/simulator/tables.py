"""The driver's handles on tables, whose rows lie on the machines."""

from dataclasses import dataclass

from mpc.simulator.backend import Stored
from mpc.simulator.dealing import Deal, Delivery
from mpc.simulator.grid import Grid
from mpc.simulator.steps import MACHINE


@dataclass(eq=False, repr=False)
class Table:
    """A handle on rows of 64-bit integers that are spread over the machines.

    A step uses up the tables that it reads, unless it is given ``table.kept``. Use ``machines.count`` for the number of
    rows, and ``machines.collect`` for the rows themselves.
    """

    id: int
    grid: Grid | None  # None while the rows are loaded but not yet dealt to machines
    message: tuple[str, str] | None = None  # the phase and name of the round that will deliver it
    is_sent: bool = False  # whether it is stored with its senders, and so has to be shuffled whenever it is read
    stored: Stored | None = None
    rows: int = 0  # rows and width are known once it is stored
    width: int = 0
    level: int = 1  # the level of the tree that the message travels on
    deal: Deal | None = None  # how a freshly loaded table is dealt to the machines
    origin: str = ""  # for messages: where a user's table came from,
    used_by: str = ""  # and the step that used it up

    def __repr__(self) -> str:
        shape = f"{self.rows:,} rows of width {self.width}" if self.stored else "not made yet"
        return f"<{self.history}: {shape}>"

    @property
    def label(self) -> str:
        """The name by which errors call the table."""
        return f"table {self.id}" + f" ({self.origin})" * bool(self.origin)

    @property
    def history(self) -> str:
        """The label, and the step that used the table up if one did."""
        return self.label + f", used up by {self.used_by}" * bool(self.used_by)

    @property
    def kept(self) -> "Kept":
        """This table as an input that the step does not use up, so that later steps can read it too.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
        ...     numbers = machines.table([1, 2, 3])
        ...     squares = machines.map(lambda rows: rows**2, numbers.kept)
        ...     machines.collect(machines.map(lambda a, b: a + b, numbers, squares))[:, 0].tolist()
        [2, 6, 12]
        """
        return Kept(self)

    @property
    def rests(self) -> bool:
        """Whether the rows are stored on the machines that read them."""
        return self.grid is not None and not self.is_sent

    def delivery(self, grid: Grid) -> Delivery:
        """Describe how a round on this grid reads the table out of the shuffle."""
        return Delivery(self.width, self.deal, max(1, -(-self.rows // grid.machines)) if self.deal == "in order" else 0)


@dataclass(frozen=True)
class Kept:
    """An input that a step reads without using it up."""

    table: Table


Input = Table | Kept


def kept(table: Input) -> Kept:
    """Return an input in the form that a step does not use up."""
    return table.kept if isinstance(table, Table) else table


class MachineNumber(Kept):
    """``mpc.HERE``, an input that stands for the number of the machine that runs the step.

    Pass it among a step's tables. In its place the function gets an integer from 0 to ``machines.size - 1``.

    Examples
    --------
    >>> import mpc
    >>> with mpc.simulate(100, machines=2, engine="simulator") as machines:
    ...     where = machines.map(lambda rows, machine: 0 * rows + machine, machines.table(range(4)), mpc.HERE)
    ...     machines.collect(where)[:, 0].tolist()
    [0, 0, 1, 1]
    """

    def __repr__(self) -> str:
        return "mpc.HERE"


HERE = MachineNumber(Table(MACHINE, None))
