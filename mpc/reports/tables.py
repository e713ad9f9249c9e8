"""Cells of a table, and tables as text."""

from collections.abc import Sequence
from itertools import zip_longest
from textwrap import wrap

TableCell = str | int | float | None
WIDEST_CELL = 36


def is_number(cell: TableCell) -> bool:
    """Whether a cell is set flush right."""
    return isinstance(cell, int | float)


def spelled(cell: TableCell) -> str:
    """A cell as text. What was not measured is a dash."""
    if cell is None:
        return "-"
    return f"{cell:,.3f}" if isinstance(cell, float) else f"{cell:,}" if isinstance(cell, int) else cell


def as_text(header: Sequence[str], rows: Sequence[Sequence[TableCell]]) -> str:
    """Aligned columns. A long cell goes on in the lines below."""
    pads = [str.rjust if any(map(is_number, column)) else str.ljust for column in zip(header, *rows, strict=True)]
    wrapped = [[wrap(spelled(cell), WIDEST_CELL, subsequent_indent="  ") for cell in row] for row in (header, *rows)]
    lines = [line for row in wrapped for line in zip_longest(*row, fillvalue="")]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(pad(text, width) for pad, text, width in zip(pads, line, widths, strict=True)).rstrip()
        for line in lines
    )
