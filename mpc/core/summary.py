"""Small facts about batches of rows, which add up to the same facts about all of the rows.

A task that reads the input sees only some batches. It sends the driver the sum of their summaries, as JSON.
"""

from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from mpc.core.compiled import Ints

SKETCH_HASHES = 256
SLICE_HASHES = 2**14

Same = TypeVar("Same", bound="Summary")


@dataclass(frozen=True)
class Summary:
    """The base of a dataclass whose fields add up: integers, counters, sets and other summaries.

    Every field needs a default that stands for "no rows".
    """

    def __add__(self: Same, other: Same) -> Same:
        mine, theirs = vars(self).values(), vars(other).values()
        return type(self)(*(a | b if isinstance(a, frozenset) else a + b for a, b in zip(mine, theirs, strict=True)))

    def to_json(self) -> list[Any]:
        """Give the fields as values that JSON can hold."""
        return [_to_json(getattr(self, each.name)) for each in fields(self)]

    @classmethod
    def from_json(cls: type[Same], values: list[Any]) -> Same:
        """Rebuild the summary that ``to_json`` was called on."""
        return cls(*map(_from_json, vars(cls()).values(), values))


@dataclass(frozen=True)
class DistinctSketch(Summary):
    """The smallest of some uniform 64-bit hashes, from which the number of distinct ones can be estimated."""

    smallest: frozenset[int] = field(default_factory=frozenset)

    @classmethod
    def of(cls, hashes: Ints) -> "DistinctSketch":
        """Sketch an array. It is taken in slices, so that a full sketch soon rules out nearly all of each."""
        known = np.empty(0, np.int64)
        for start in range(0, len(hashes), SLICE_HASHES):
            some = hashes[start : start + SLICE_HASHES].reshape(-1)
            known = np.union1d(known, some[some < known[-1]] if len(known) == SKETCH_HASHES else some)[:SKETCH_HASHES]
        return cls(frozenset(known.tolist()))

    def __add__(self, other: "DistinctSketch") -> "DistinctSketch":
        return DistinctSketch(frozenset(sorted(self.smallest | other.smallest)[:SKETCH_HASHES]))

    @property
    def estimate(self) -> float:
        """The number of distinct hashes: exact below 256, and above that with a standard error of 6%."""
        if len(self.smallest) < SKETCH_HASHES:
            return len(self.smallest)
        return (SKETCH_HASHES - 1) * 2.0**64 / (max(self.smallest) + 2**63 + 1)


def _to_json(value: Any) -> Any:
    if isinstance(value, Summary):
        return value.to_json()
    return list(value.items()) if isinstance(value, Counter) else list(value) if isinstance(value, frozenset) else value


def _from_json(default: Any, value: Any) -> Any:
    if isinstance(default, Summary):
        return default.from_json(value)
    return Counter(dict(value)) if isinstance(default, Counter) else type(default)(value)
