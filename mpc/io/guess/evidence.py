"""Describe the first values of a table's columns, as evidence of which columns hold ids."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpc.io.text.values import WHOLE, is_number

SAMPLE_ROWS = 400
FEW_NUMBERS = 10  # A column with so few distinct integers may hold ratings, which coincide with some ids by chance.
FLAGS = {"0", "1", "0.0", "1.0", "True", "False", "TRUE", "FALSE", "true", "false"}


@dataclass(frozen=True)
class ColumnSample:
    """The first values of one column, as text. A missing value is an empty string."""

    cells: Sequence[str]

    @classmethod
    def of(cls, values: Iterable[Any]) -> "ColumnSample":
        """Make a sample from values of any type."""
        return cls(["" if value is None else str(value) for value in values])

    @cached_property
    def distinct(self) -> set[str]:
        """Return the distinct values, leaving out missing ones."""
        return set(self.cells) - {""}

    @cached_property
    def is_numeric(self) -> bool:
        """Return whether all values are numbers."""
        return bool(self.distinct) and all(map(is_number, self.distinct))

    @cached_property
    def is_whole(self) -> bool:
        """Return whether all values are integers."""
        return self.is_numeric and all(re.match(WHOLE, cell.lstrip("+")) for cell in self.distinct)

    @property
    def has_fractions(self) -> bool:
        """Return whether all values are numbers and some are not integers, as with weights."""
        return self.is_numeric and not self.is_whole

    @property
    def has_unit_fractions(self) -> bool:
        """Return whether these are fractions from -1 to 1, unlike the ids 1.10 and 0704.0001."""
        return self.has_fractions and all(abs(float(cell.replace(",", "."))) <= 1 for cell in self.distinct)

    @property
    def counts_rows(self) -> bool:
        """Return whether the values count the rows from 0 or 1, and so coincide with other small integers."""
        return any(list(self.cells) == [str(at + base) for at in range(len(self.cells))] for base in (0, 1))

    @property
    def may_be_counts(self) -> bool:
        """Return whether most values are integers below 100, which may coincide with ids by chance."""
        return self.is_whole and 2 * sum(len(cell.lstrip("+-")) < 3 for cell in self.cells) > len(self.cells)

    @property
    def are_ratings(self) -> bool:
        """Return whether a few small integers recur, as ratings do."""
        return self.may_be_counts and len(self.distinct) <= min(FEW_NUMBERS, len(self.cells) // 3)

    @property
    def are_labels(self) -> bool:
        """Return whether the values are text and no two are equal."""
        return not self.is_numeric and len(self.distinct) == len(self.cells)

    @property
    def is_flag(self) -> bool:
        """Return whether the column says yes or no."""
        return len(self.distinct) == 2 and self.distinct <= FLAGS

    @property
    def is_category(self) -> bool:
        """Return whether a few words recur, as the names of relations do."""
        few = max(2, len(self.cells) // 20)
        return not self.is_numeric and len(self.distinct) <= min(few, len(self.cells) - 1)

    @property
    def is_unbalanced(self) -> bool:
        """Return whether most values have unmatched brackets, a sign that the delimiter cut through them."""
        cut = (sum(map(cell.count, "([{")) != sum(map(cell.count, ")]}")) for cell in self.cells)
        return 2 * sum(cut) > len(self.cells)

    @property
    def may_be_end(self) -> bool:
        """Return whether nothing speaks against these being ids."""
        return bool(self.distinct) and not (self.has_fractions or self.is_flag or self.is_category)

    @cached_property
    def shape(self) -> tuple[bool, ...]:
        """Return, for the commonest form of value, whether it has letters, digits and each of the separators."""
        sorts = (r"[^\W\d]", r"\d", ",", ";", r"\|", "\t")
        shapes = Counter(tuple(bool(re.search(sort, cell)) for sort in sorts) for cell in self.cells if cell)
        return shapes.most_common(1)[0][0] if shapes else ()


# A sampler fetches the columns' first values. It is called only if the names leave a doubt.
Sampler = Callable[[], Sequence[ColumnSample]]


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[ColumnSample]:
    """Turn rows into ``width`` columns. A short row is filled up with missing values."""
    return [ColumnSample([row[at] if at < len(row) else "" for row in rows]) for at in range(width)]


def are_alike(first: ColumnSample, second: ColumnSample) -> bool:
    """Return whether two columns are spelled in the same way, as two columns of ids from one set would be."""
    return (first.shape, first.is_numeric, first.is_whole) == (second.shape, second.is_numeric, second.is_whole)


def share_values(first: ColumnSample, second: ColumnSample) -> bool:
    """Return whether two columns draw on a common set of values. A value repeated within one row does not count."""
    copied = {a for a, b in zip(first.cells, second.cells, strict=False) if a == b}
    common = first.distinct & second.distinct
    return bool(common - copied) or any(a != b and a in common for a, b in zip(first.cells, second.cells, strict=False))
