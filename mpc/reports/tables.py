"""This module formats the cells of a table, and lays tables out as plain text."""

from collections.abc import Sequence
from itertools import zip_longest
from textwrap import wrap

TableCell = str | int | float | None
WIDEST_CELL = 36


def is_number(cell: TableCell) -> bool:
    """Tell whether a cell is a number, and so is aligned to the right."""
    return isinstance(cell, int | float)


def spelled(cell: TableCell) -> str:
    """Format a cell as text. A value that was not measured becomes a dash."""
    if cell is None:
        return "-"
    return f"{cell:,.3f}" if isinstance(cell, float) else f"{cell:,}" if isinstance(cell, int) else cell


def as_text(header: Sequence[str], rows: Sequence[Sequence[TableCell]]) -> str:
    """Lay a table out in aligned columns. A long cell is wrapped onto further lines."""
    pads = [str.rjust if any(map(is_number, column)) else str.ljust for column in zip(header, *rows, strict=True)]
    wrapped = [[wrap(spelled(cell), WIDEST_CELL, subsequent_indent="  ") for cell in row] for row in (header, *rows)]
    lines = [line for row in wrapped for line in zip_longest(*row, fillvalue="")]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(pad(text, width) for pad, text, width in zip(pads, line, widths, strict=True)).rstrip()
        for line in lines
    )
