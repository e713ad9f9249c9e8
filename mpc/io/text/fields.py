"""Split text into records and fields.

Arrow's CSV reader is not used, because it cannot split at runs of spaces, skip comments or find a quote behind a stray
space.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mpc.core.arrow import from_buffers, from_bytes, from_numpy, text_buffers
from mpc.core.compiled import Flags, Ints, Rows, kernel

SPACES = " "  # As a delimiter, a space stands for any run of spaces and tabs.
TAB, LF, CR, END_OF_FILE, SPACE, QUOTE, HASH, PERCENT = b'\t\n\r\x1a "#%'
STRAY_TEXT, OPEN_QUOTE = 1, 2
Bytes = NDArray[np.uint8]


@kernel
def _skip_blanks(data: Bytes, at: int, delimiter: int) -> int:
    """Return the first position from ``at`` that is not blank. A tab is blank unless it is the delimiter."""
    while at < len(data):
        if data[at] == SPACE or data[at] == END_OF_FILE or (data[at] == TAB and delimiter != TAB):
            at += 1
        elif data[at] == 0xC2 and at + 1 < len(data) and data[at + 1] == 0xA0:  # a no-break space
            at += 2
        else:
            break
    return at


@kernel
def _copy_quoted(data: Bytes, at: int, out: Bytes, size: int, one_line: bool) -> tuple[int, int, bool]:
    """Copy a quoted field to ``out``. Return the new ``at`` and ``size``, and whether the quote was closed."""
    while at < len(data) and not (one_line and (data[at] == LF or data[at] == CR)):
        if data[at] == QUOTE:
            at += 1
            if at == len(data) or data[at] != QUOTE:
                return at, size, True
        out[size] = data[at]
        at, size = at + 1, size + 1
    return at, size, False


@kernel
def _split(data: Bytes, delimiter: int) -> tuple[Rows, Ints, Bytes]:
    """Return the arrays of ``Records`` from ``begin`` on as the rows of a matrix, and the cells' offsets and bytes."""
    other = TAB if delimiter == SPACE else delimiter
    lines = cuts = 1
    for byte in data:
        lines += (byte == LF) | (byte == CR)
        cuts += (byte == delimiter) | (byte == other)
    records, ends, out = np.empty((7, lines), np.int64), np.zeros(lines + cuts + 1, np.int64), np.empty_like(data)
    at = size = field = record = 0
    while at < len(data):
        begin, first, filled, fault = at, field, 0, 0
        at = _skip_blanks(data, at, delimiter)
        mark = np.int64(data[at]) if at < len(data) else 0
        while True:
            if at < len(data) and data[at] == QUOTE:
                at, size, closed = _copy_quoted(data, at + 1, out, size, mark in (HASH, PERCENT))
                fault = fault if closed else OPEN_QUOTE
                at = at if delimiter == SPACE else _skip_blanks(data, at, delimiter)
                while at < len(data) and data[at] not in (delimiter, other) and data[at] not in (LF, CR):
                    at, fault = at + 1, STRAY_TEXT
            else:
                while at < len(data):
                    byte = data[at]
                    if (byte == delimiter) | (byte == other) | (byte == LF) | (byte == CR):
                        break
                    out[size] = byte
                    at, size = at + 1, size + 1
                while size > ends[field]:
                    if out[size - 1] in (SPACE, TAB, END_OF_FILE):
                        size -= 1
                    elif out[size - 1] == 0xA0 and out[size - 2] == 0xC2:
                        size -= 2
                    else:
                        break
            field += 1
            ends[field] = size
            if size > ends[field - 1]:
                filled = field - first
            if at == len(data) or data[at] == LF or data[at] == CR:
                break
            at = _skip_blanks(data, at + 1, delimiter)
        for row, value in enumerate((begin, at, first, field - first, filled, fault, mark)):
            records[row, record] = value
        record += 1
        at += 2 if at + 1 < len(data) and data[at] == CR and data[at + 1] == LF else 1
    return records[:, :record], ends[: field + 1], out[:size]


@dataclass(frozen=True)
class Records:
    """Text split into records, which are its lines unless a quoted field holds a line end.

    Record i is ``data[begin[i]:end[i]]``. Its ``fields[i]`` fields, trimmed and unquoted, start at ``cells[first[i]]``.
    ``fault[i]`` is 0, or STRAY_TEXT or OPEN_QUOTE if its quotes are wrong.
    """

    data: bytes
    cells: pa.Array
    begin: Ints
    end: Ints
    first: Ints
    fields: Ints
    filled: Ints  # the number of fields, less the empty ones at the end
    fault: Ints
    mark: Ints  # the first byte that is not blank

    def __len__(self) -> int:
        return len(self.begin)

    @cached_property
    def marked(self) -> Flags:
        """Return which records start with # or %, as a comment does."""
        return (self.mark == HASH) | (self.mark == PERCENT)

    def column(self, at: int | Ints, rows: Ints) -> pa.Array:
        """Return field ``at`` of the records ``rows``, all of which must have it."""
        return self.cells.take(from_numpy(self.first[rows] + at))

    def line(self, row: int) -> bytes:
        """Return a record as it was written."""
        return self.data[self.begin[row] : self.end[row]]

    def values(self, row: int) -> list[str]:
        """Return a record's fields, without the empty ones at its end."""
        return self.cells.slice(int(self.first[row]), int(self.filled[row])).to_pylist()

    def equal_to(self, line: bytes) -> Ints:
        """Return the indices of the records that were written exactly as ``line``."""
        data = np.frombuffer(self.data, np.uint8)
        rows = np.flatnonzero(self.end - self.begin == len(line))
        for at, byte in enumerate(line):
            rows = rows[data[self.begin[rows] + at] == byte]
        return rows


def split(data: bytes, delimiter: str) -> Records:
    """Split UTF-8 text into records and fields. LF, CRLF or CR ends a record, except within quotes."""
    records, ends, out = _split(np.frombuffer(data, np.uint8), ord(delimiter))
    return Records(data, from_buffers(ends, out), *records)


def count_lines(data: bytes) -> int:
    """Count the line ends, whether they are LF, CRLF or CR."""
    return data.count(b"\n") + (data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else 0)


def text_scalar(text: str) -> pa.Scalar:
    """Wrap text for an Arrow compute function. Passing a ``str`` would import pandas."""
    return from_bytes([text.encode()], pa.large_string())[0]


def content(texts: pa.Array) -> Bytes:
    """Return the bytes of all the texts in an array, end to end."""
    start, data = text_buffers(texts)
    return data[start[0] : start[-1]]
