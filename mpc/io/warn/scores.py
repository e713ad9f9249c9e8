"""Summaries of a column of numbers, which add up over the batches that the readers see."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from mpc.core.compiled import Flags, Floats, Ints
from mpc.core.summary import Summary

SAMPLED_VALUES = 2**11  # At most this many values of each batch are looked at.


def sample_positions(count: int) -> Ints:
    """Return evenly spaced indices below ``count``, with the first and last, where sorted values are extreme."""
    return np.linspace(0, count - 1, min(count, SAMPLED_VALUES)).astype(np.int64)


@dataclass(frozen=True)
class ValueRange(Summary):
    """The lowest and highest of some numbers, and whether all are ``whole``. The range of no numbers is false."""

    low: float = math.inf
    high: float = -math.inf
    whole: bool = True

    @classmethod
    def of(cls, numbers: Floats) -> "ValueRange":
        """Measure finite numbers."""
        if not len(numbers):
            return cls()
        whole = all((some == np.floor(some)).all() for some in (numbers[:SAMPLED_VALUES], numbers))
        return cls(float(numbers.min()), float(numbers.max()), whole)

    def __add__(self, other: "ValueRange") -> "ValueRange":
        return ValueRange(min(self.low, other.low), max(self.high, other.high), self.whole and other.whole)

    def __bool__(self) -> bool:
        return self.low <= self.high


@dataclass(frozen=True)
class Scores(Summary):
    """The numbers of an edge list, including those of the rows that the threshold drops."""

    pairs: ValueRange = ValueRange()  # of the rows that join two nodes
    self_pairs: ValueRange = ValueRange()
    octaves: Counter[int] = field(default_factory=Counter)  # about how many pairs have 2^(e − 1) up to 2^e, by e
    kept_octaves: Counter[int] = field(default_factory=Counter)  # the same for the pairs that are kept

    @property
    def median_kept(self) -> float:
        """The median of the kept pairs' positive numbers, as ``median_of`` gives it."""
        return median_of(self.kept_octaves)

    @classmethod
    def of(cls, numbers: Floats, loops: Flags, kept: Flags | None) -> "Scores":
        """Summarize a batch, in which ``loops`` marks the self-pairs."""
        some = sample_positions(len(numbers))
        rows_each = len(numbers) // max(len(some), 1)
        some = some[~loops[some] & (numbers[some] > 0)]

        def octaves(rows: Ints) -> Counter[int]:
            found, counts = np.unique(np.frexp(numbers[rows])[1], return_counts=True)
            return Counter(dict(zip(found.tolist(), (rows_each * counts).tolist(), strict=True)))

        pairs, own = (numbers[~loops], numbers[loops]) if loops.any() else (numbers, numbers[:0])
        some_kept = some if kept is None else some[kept[some]]
        return cls(ValueRange.of(pairs), ValueRange.of(own), octaves(some), octaves(some_kept))


def median_of(octaves: Counter[int]) -> float:
    """Return the median of the counted numbers, rounded down to a power of two, or 0 if there are none."""
    missing = octaves.total() / 2
    for octave in sorted(octaves):
        missing -= octaves[octave]
        if missing <= 0:
            return 2.0 ** (octave - 1)
    return 0
