"""What the first rows of a table say about which of its columns can be the ends of an edge."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpc.io.text.values import WHOLE, is_number

SAMPLE_ROWS = 400
FEW_NUMBERS = 10  # so few integers may be ratings, which meet some ids by chance
FLAGS = {"0", "1", "0.0", "1.0", "True", "False", "TRUE", "FALSE", "true", "false"}


@dataclass(frozen=True)
class ColumnSample:
    """Some values of one column, as text. A missing value is empty."""

    cells: Sequence[str]

    @classmethod
    def of(cls, values: Iterable[Any]) -> "ColumnSample":
        """From values of any type."""
        return cls(["" if value is None else str(value) for value in values])

    @cached_property
    def distinct(self) -> set[str]:
        """The values that are there."""
        return set(self.cells) - {""}

    @cached_property
    def is_numeric(self) -> bool:
        """Whether all values are numbers."""
        return bool(self.distinct) and all(map(is_number, self.distinct))

    @cached_property
    def is_whole(self) -> bool:
        """Whether all values are integers."""
        return self.is_numeric and all(re.match(WHOLE, cell.lstrip("+")) for cell in self.distinct)

    @property
    def has_fractions(self) -> bool:
        """Whether these are numbers such as weights are."""
        return self.is_numeric and not self.is_whole

    @property
    def has_unit_fractions(self) -> bool:
        """Whether these are fractions from -1 to 1, unlike the ids 1.10 and 0704.0001."""
        return self.has_fractions and all(abs(float(cell.replace(",", "."))) <= 1 for cell in self.distinct)

    @property
    def counts_rows(self) -> bool:
        """Whether the values count the rows, and so meet any other small integers."""
        return any(list(self.cells) == [str(at + base) for at in range(len(self.cells))] for base in (0, 1))

    @property
    def may_be_counts(self) -> bool:
        """Whether these are mostly small integers, which meet any ids that count from 1."""
        return self.is_whole and 2 * sum(len(cell.lstrip("+-")) < 3 for cell in self.cells) > len(self.cells)

    @property
    def are_ratings(self) -> bool:
        """Whether a few small integers recur."""
        return self.may_be_counts and len(self.distinct) <= min(FEW_NUMBERS, len(self.cells) // 3)

    @property
    def are_labels(self) -> bool:
        """Whether each row has a word of its own."""
        return not self.is_numeric and len(self.distinct) == len(self.cells)

    @property
    def is_flag(self) -> bool:
        """Whether the column says yes or no."""
        return len(self.distinct) == 2 and self.distinct <= FLAGS

    @property
    def is_category(self) -> bool:
        """Whether a few words recur, as the names of relations do."""
        few = max(2, len(self.cells) // 20)
        return not self.is_numeric and len(self.distinct) <= min(few, len(self.cells) - 1)

    @property
    def is_unbalanced(self) -> bool:
        """Whether most values were cut within brackets."""
        cut = (sum(map(cell.count, "([{")) != sum(map(cell.count, ")]}")) for cell in self.cells)
        return 2 * sum(cut) > len(self.cells)

    @property
    def may_be_end(self) -> bool:
        """Whether nothing speaks against these being ids."""
        return bool(self.distinct) and not (self.has_fractions or self.is_flag or self.is_category)

    @cached_property
    def shape(self) -> tuple[bool, ...]:
        """Whether the commonest sort of value has letters, digits, and each of the separators."""
        sorts = (r"[^\W\d]", r"\d", ",", ";", r"\|", "\t")
        shapes = Counter(tuple(bool(re.search(sort, cell)) for sort in sorts) for cell in self.cells if cell)
        return shapes.most_common(1)[0][0] if shapes else ()


Sampler = Callable[[], Sequence[ColumnSample]]  # called only if the names leave a doubt


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[ColumnSample]:
    """Rows as columns. A short row ends in missing values."""
    return [ColumnSample([row[at] if at < len(row) else "" for row in rows]) for at in range(width)]


def are_alike(first: ColumnSample, second: ColumnSample) -> bool:
    """Whether the values are spelled in the same way."""
    return (first.shape, first.is_numeric, first.is_whole) == (second.shape, second.is_numeric, second.is_whole)


def share_values(first: ColumnSample, second: ColumnSample) -> bool:
    """Whether the columns draw on a common set of values. A row that repeats a value shows nothing."""
    copied = {a for a, b in zip(first.cells, second.cells, strict=False) if a == b}
    common = first.distinct & second.distinct
    return bool(common - copied) or any(a != b and a in common for a, b in zip(first.cells, second.cells, strict=False))
