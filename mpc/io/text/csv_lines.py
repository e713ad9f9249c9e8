"""Format rows as lines of CSV, in the same way for Arrow tables and for Spark."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes
from mpc.core.ids import as_hex, is_binary, is_text
from mpc.io.text.fields import content, text_scalar
from mpc.io.text.values import escaped

NEEDS_QUOTES = r'[",;|\t\r\n]|^[#% \x{a0}\x{feff}\x1a]|[ \x{a0}\x1a]$|^$'


def _cells(column: pa.Array) -> pa.Array:
    """Format a column as CSV fields, with quotes wherever our own reader would otherwise misread a value."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    cells = pc.if_else(column.is_valid(), as_hex(column), None) if is_binary(kind) else column.cast(pa.large_string())
    if is_text(kind):
        cells, quote = escaped(cells), text_scalar('"')
        doubled = pc.replace_substring(cells, '"', '""')
        in_quotes = pc.binary_join_element_wise(quote, doubled, quote, text_scalar(""))
        cells = pc.if_else(pc.match_substring_regex(cells, NEEDS_QUOTES), in_quotes, cells)
    return pc.coalesce(cells, text_scalar(""))


def _lines(batch: pa.RecordBatch) -> pa.Array:
    return pc.binary_join_element_wise(*map(_cells, batch.columns), text_scalar(","))


def header_line(names: list[str]) -> bytes:
    """Return the header line, with its line end."""
    return (",".join(_cells(from_bytes([name.encode() for name in names], pa.string())).to_pylist()) + "\n").encode()


def body(batch: pa.RecordBatch) -> bytes:
    """Return the lines of a batch, each with its line end."""
    return content(pc.binary_join_element_wise(_lines(batch), text_scalar(""), text_scalar("\n"))).tobytes()


def line_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Turn batches of rows into batches of CSV lines. Spark runs this through ``mapInArrow``."""
    for batch in batches:
        yield pa.RecordBatch.from_arrays([_lines(batch).cast(pa.string())], ["line"])
