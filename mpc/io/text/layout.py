"""Parse delimited text by a known layout.

The parser never needs a line's position in its file, so Spark can run it on any batch of lines.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NoReturn

import numpy as np
import pyarrow as pa

from mpc.core.arrow import text_buffers, to_numpy
from mpc.core.compiled import Flags, Ints
from mpc.core.errors import InputError
from mpc.io.columns import NUMERIC_ROLES, WantedColumns, is_free
from mpc.io.formats.hive import repeated
from mpc.io.streams import MAX_LINE_BYTES, quoted, too_long
from mpc.io.text import values
from mpc.io.text.fields import OPEN_QUOTE, SPACES, Records, count_lines, split
from mpc.io.warn.scores import sample_positions
from mpc.io.warn.summary import ParseSummary

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas", SPACES: "spaces"}


class UnclosedQuote(InputError):
    """The text ends within quotes. The next block may close them."""


@dataclass(frozen=True)
class Layout:
    """How one delimited file is written, and which of its columns are read.

    ``chosen`` gives the column of each wanted role. Columns past ``header`` are the ``partitions``. ``rating`` and
    ``watched`` are unread columns whose values are summarized for warnings.
    """

    wanted: WantedColumns
    delimiter: str
    header: tuple[str, ...]  # a name for every column
    chosen: tuple[int, ...]
    skipped: tuple[bytes, ...] = ()  # These lines, the titles and the header, are dropped wherever they recur.
    ragged: bool = False  # whether rows may differ in their number of fields
    marks: Literal["comment", "id", "unclear"] = "comment"  # how to read a line that starts with # or %
    comment_letter: str = ""
    numeric: bool = False  # whether ids are numbers, so that 7.0 is 7
    is_own_output: bool = False  # Files that this package wrote have their ids escaped for spreadsheets.
    decimal_comma: bool = False
    rating: int | None = None
    watched: tuple[int, ...] = ()
    # Partition columns follow the file's own. Each has a name, and a value if it is read.
    partitions: tuple[tuple[str, str], ...] = ()
    nodes: int | None = None  # If the file declares its number of nodes, the ids run from 1 to that number.
    # This is the number of rows that the file declares, if it does.
    rows: int | None = field(default=None, compare=False)

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the chosen columns."""
        names = [*self.header, *(name for name, _ in self.partitions)]
        return tuple(names[at] or str(at + 1) for at in self.chosen)

    @property
    def last(self) -> int:
        """Return the index of the last field that is read from a line."""
        return max((at for at in self.chosen if at < len(self.header)), default=0)

    def texts(self, records: Records, at: int, rows: Ints) -> pa.Array:
        """Return column ``at`` of some records as text. A partition column repeats its folder's value."""
        own = len(self.header)
        return records.column(at, rows) if at < own else repeated(self.partitions[at - own][1], len(rows))

    @property
    def is_headed(self) -> bool:
        """Return whether the columns have names from a header."""
        return not self.header[0].isdigit()

    @property
    def types(self) -> tuple[pa.DataType | None, ...]:
        """Return the type of each chosen column: float for weights, and None for untyped text."""
        return tuple(pa.float64() if role == "weight" else None for role in self.wanted.roles)

    def parse(self, data: bytes, origin: str, summary: ParseSummary | None = None) -> pa.Table:
        """Parse whole lines of UTF-8 into the chosen columns.

        If a ``summary`` of the file's earlier blocks is given, it is updated, and errors give line numbers.
        """
        records = split(data, self.delimiter)
        refuse = partial(_refuse, records, origin, summary)
        if len(records) and (records.end - records.begin).max() > MAX_LINE_BYTES:
            raise too_long(origin, records.line(int((records.end - records.begin).argmax())))
        rows = self._data_rows(records, refuse)
        self._check_shape(records, rows, refuse)
        columns = []
        for role, at, name in zip(self.wanted.roles, self.chosen, self.names, strict=True):
            try:
                texts = self.texts(records, at, rows)
                empty = np.diff(text_buffers(texts)[0]) == 0
                if self.is_own_output:  # we write an empty id in quotes
                    empty[empty] = [b'""' not in records.line(row) for row in rows[empty]]
                if not self.wanted.may_be_blank(role):
                    values.refuse(texts, empty, "is empty (null). Fill it in or remove the line")
                columns.append(self._convert(role, texts))
            except values.BadValue as bad:
                refuse(rows[bad.row], f"column {name!r} {bad}")
        if summary:
            summary.lines += count_lines(data)
            summary.rows += len(rows)
            for ids in columns[: self.wanted.nodes]:
                summary.count_words(ids)
            if self.rating is not None and not summary.negative and b"-" in data:
                rated = rows[records.fields[rows] > self.rating]
                summary.negative = bool(values.matches(records.column(self.rating, rated), values.NEGATIVE).any())
            some = rows[sample_positions(len(rows))]
            for at in self.watched:
                summary.watch(at, records.column(at, some[records.fields[some] > at]))
        return pa.Table.from_arrays(columns, list(self.wanted.roles))

    def _data_rows(self, records: Records, refuse: Callable[[int, str], NoReturn]) -> Ints:
        """Return the records that are rows, leaving out blank lines, titles, headers and comments."""
        keep = (records.filled > 0) | (records.fault > 0)
        for line in self.skipped:
            keep[records.equal_to(line)] = False
        if self.comment_letter:
            keep &= records.mark != ord(self.comment_letter)
        marked = np.flatnonzero(keep & records.marked)
        keep[marked] = False
        if self.marks == "comment" and len(marked):
            for row in marked[values.matches(records.column(0, marked), values.SPREADSHEET_ERROR)][:1]:
                refuse(row, "a spreadsheet's error stands in the first column. Correct or remove the line")
        elif len(marked):
            rows = marked[self._fits(records, marked) & ~values.matches(records.column(0, marked), values.REMARK)]
            if self.marks == "unclear" and len(rows):
                flags = ", or pass --src and --dst" if self.wanted.holds_pairs else ""
                refuse(
                    rows[0],
                    "this may be a comment or a row. For a comment or a header, put a space after its first "
                    f"character. For a row, put the first id in double quotes{flags}",
                )
            keep[rows] = True
        return np.flatnonzero(keep)

    def _fits(self, records: Records, rows: Ints) -> Flags:
        """Return which of the records have an acceptable number of fields."""
        width = len(self.header)
        if self.ragged:
            return records.fields[rows] > self.last
        fits = (records.fields[rows] >= width) & (records.filled[rows] <= width)
        longer = np.flatnonzero(records.filled[rows] > width)
        if len(longer) and self.delimiter in (SPACES, "\t"):
            fits[longer] = values.matches(records.column(width, rows[longer]), "^[#%]")
        return fits

    def _check_shape(self, records: Records, rows: Ints, refuse: Callable[[int, str], NoReturn]) -> None:
        """Refuse the first row that has wrong quotes or the wrong number of fields."""
        wrong = rows[(records.fault[rows] > 0) | ~self._fits(records, rows)]
        if not len(wrong):
            return
        row = wrong[0]
        if records.fault[row]:
            refuse(row, 'a quoted field does not end at its closing quote. Close it, and write a quote within it as ""')
        fix = "Correct or remove the line"
        if records.filled[row] > len(self.header):
            fix += ", or put quotes around an id that holds the separator"
        if self.wanted.holds_pairs and records.filled[row] > self.last and not self.partitions:
            src, dst = (at + 1 for at in self.chosen[:2])
            fix += f". If rows may differ in length, and each holds one edge, pass --src {src} --dst {dst}"
        expected = (
            f"expected {len(self.header)} field(s) separated by {DELIMITERS.get(self.delimiter, repr(self.delimiter))}"
        )
        refuse(row, f"{expected}, but found {records.filled[row]}. {fix}")

    def _convert(self, role: str, texts: pa.Array) -> pa.Array:
        """Check one column and bring it into the form that its role needs."""
        if self.is_own_output:
            return values.unescaped(texts)
        if role in NUMERIC_ROLES:
            texts, numbers = values.numbers(texts, self.decimal_comma)
            return numbers if role == "weight" else texts
        if self.numeric and role != "cluster" and not is_free(role):
            texts = values.whole_numbers(texts)
        if self.nodes is not None:
            problem = (
                f"has {{}}, but the file declares the nodes 1 to {self.nodes}. Correct the line or the declaration"
            )
            integers = values.cast(texts, pa.int64(), problem)
            ids = to_numpy(integers, np.int64)
            values.refuse(texts, (ids < 1) | (ids > self.nodes), problem)
            return integers.cast(pa.large_string())
        return texts


def _refuse(records: Records, origin: str, summary: ParseSummary | None, row: int, problem: str) -> NoReturn:
    """Raise the error for a bad record, with its line number if that is known."""
    line = f", line {summary.lines + count_lines(records.data[: records.begin[row]]) + 1}" if summary else ""
    kind = UnclosedQuote if records.fault[row] == OPEN_QUOTE else InputError
    raise kind(f"{origin}{line}: in {quoted(records.line(row))}, {problem}.")
