"""What the primitives need to know before they plan their rounds: the shape of a table, and the depth of a tree."""

from numbers import Integral

from mpc.core.errors import InputError
from mpc.simulator.machines import Machines
from mpc.simulator.tables import Input, Kept


def shape_of(machines: Machines, table: Input) -> tuple[int, int]:
    """Return a table's numbers of rows and of columns. If the table is still to be made, this ends the round."""
    table = table.table if isinstance(table, Kept) else table
    return machines.count(table), table.width


def column_position(column: object, width: int) -> int:
    """Return the position of a column, which counts from the end if it is negative, or raise InputError."""
    if isinstance(column, bool) or not isinstance(column, Integral) or not -width <= int(column) < width:
        raise InputError(f"The table has no column {column!r}. Give a position from 0 to {width - 1}.")
    return int(column) % width


def tree_depth(leaves: int, fan_in: int) -> int:
    """Return the number of levels, at least 1, that a tree with this fan-in needs above its leaves."""
    depth = 1
    while fan_in**depth < leaves:
        depth += 1
    return depth
