"""Loading --buckets on any engine: what the readers learn of the buckets, and which pairs are then made edges."""

import logging
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from mpc.algorithms import ALGORITHMS
from mpc.buckets.memberships import Memberships
from mpc.buckets.neighbors import first_neighbors
from mpc.buckets.pairs import all_pairs
from mpc.core.compiled import Flags, Ints, Rows
from mpc.core.errors import InputError
from mpc.core.indexing import number
from mpc.core.keyed import columns
from mpc.core.pairs import distinct_pairs
from mpc.core.summary import DistinctSketch, Summary
from mpc.core.tables import KEY
from mpc.io.buckets import bucket_name
from mpc.options import Options
from mpc.simulator.grid import WORDS_PER_INPUT_WORD
from mpc.simulator.machines import Machines, Table

log = logging.getLogger("mpc")

COUNTERS = 1024  # the estimate of the pairs is off by about √(2 ÷ COUNTERS) of the sum of the squared sizes
NAMED = 16  # the readers keep the names of so many buckets
# The pairs are few if they are no more than so many for each row, or no more than the lesser of the next two limits.
PAIRS_PER_ROW, PAIRS_PER_ROW_IF_NEEDED = 4, 32
FEW_PAIRS, FEW_PAIRS_PER_WORD = 20_000_000, 64
CROWDED_SHARE, CROWDED_ROWS = 0.01, 100  # a bucket draws a warning from this share of the rows, and this many
MARGIN = 1.3  # by which the readers' estimates are raised for the plan of machines


@dataclass(frozen=True)
class LargestBuckets(Summary):
    """The rows that were seen of some large buckets, by their names. A count may fall short of the bucket's size."""

    rows: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "LargestBuckets") -> "LargestBuckets":
        return LargestBuckets(Counter(dict((self.rows + other.rows).most_common(NAMED))))


@dataclass(frozen=True)
class BucketSigns(Summary):
    """What the readers saw of the buckets. Only ``largest`` depends on how the rows were cut into batches."""

    counters: Counter[int] = field(default_factory=Counter)  # the rows, by a hash of their bucket
    buckets: DistinctSketch = field(default_factory=DistinctSketch)
    largest: LargestBuckets = field(default_factory=LargestBuckets)

    @classmethod
    def of(cls, decoded: pa.Table, keys: Ints, is_known: Flags) -> "BucketSigns":
        """Sum up a batch of decoded memberships, from what ``membership_values`` gave for it."""
        row = np.flatnonzero(is_known)
        keys = keys.take(row)
        distinct, index = number(keys)
        sizes = np.bincount(index, minlength=len(distinct))
        top = np.argpartition(-sizes, NAMED)[:NAMED] if len(sizes) > NAMED else np.arange(len(sizes))
        example = np.empty(len(sizes), np.int64)
        example[index] = row
        names = [bucket_name(decoded, at) for at in example[top].tolist()]
        counters = Counter(dict(enumerate(np.bincount(keys % COUNTERS).tolist())))
        largest = LargestBuckets(Counter(dict(zip(names, sizes[top].tolist(), strict=True))))
        return cls(+counters, DistinctSketch.of(distinct), largest)

    @property
    def rows(self) -> int:
        """The number of memberships, with any repeats."""
        return self.counters.total()

    @property
    def pairs(self) -> float:
        """An estimate of the pairs within the buckets, in which a pair counts once for each bucket that it shares."""
        squares = (COUNTERS * sum(count**2 for count in self.counters.values()) - self.rows**2) / (COUNTERS - 1)
        return max(0, squares - self.rows) / 2


def neighbors_kept(signs: BucketSigns, options: Options, machine_words: int) -> int | None:
    """Give how many earlier neighbours each node keeps as edges, or None if all pairs are to be listed.

    A call that needs all pairs is refused if they are too many.
    """
    needs = options.needs_all_pairs
    per_row = PAIRS_PER_ROW_IF_NEEDED if needs else PAIRS_PER_ROW
    most = max(per_row * signs.rows, min(FEW_PAIRS, FEW_PAIRS_PER_WORD * machine_words))
    if needs and signs.pairs > most:
        largest = ", ".join(f"{name} with {rows:,} rows" for name, rows in signs.largest.rows.most_common(3))
        raise InputError(
            f"{needs} needs all pairs, but the buckets hold about {signs.pairs:.2g}, and at most {most:,} are listed. "
            f"The largest buckets are {largest}. Remove such buckets, or leave {needs} out."
        )
    neighbors = ALGORITHMS[options.algorithm].neighbors
    return neighbors(options.k) if neighbors and not needs and (options.no_cost or signs.pairs > most) else None


def warn_of_buckets(signs: BucketSigns, origin: str) -> None:
    """Warn of the largest bucket if it holds a large share of all rows."""
    for name, rows in signs.largest.rows.most_common(1):
        if rows >= max(CROWDED_ROWS, CROWDED_SHARE * signs.rows):
            log.warning(
                f"The bucket {name} has {rows:,} of the {signs.rows:,} rows of {origin}, and all its members count as "
                "similar. If it stands for an empty text, make it null, which joins nothing."
            )


def words_for_buckets(signs: BucketSigns, kept: int | None, nodes: float, input_words: float, at_home: bool) -> float:
    """Give the words to plan the machines for, if each node keeps ``kept`` neighbours.

    If the rows can lie ``at_home``, H is built without repeats, and the steps that follow each other share their room.
    """
    if kept is None:
        return input_words + 2 * WORDS_PER_INPUT_WORD * (MARGIN * signs.pairs + signs.rows)
    told = (kept + 1) * max(0, signs.rows - signs.buckets.estimate / MARGIN)  # at most, of the buckets' first members
    top = 2 * min(told, kept * nodes)
    if at_home:
        return max(input_words, input_words / 2 + 2 * told + top, WORDS_PER_INPUT_WORD * top)
    return input_words + 2 * told + WORDS_PER_INPUT_WORD * top


def pairs_from_buckets(
    machines: Machines, rows: Table, at_home: bool, kept: int | None
) -> tuple[Table, Memberships | None]:
    """Turn memberships into rows (later, earlier), with repeats. If those are not all pairs, the memberships stay.

    Rows that are not ``at_home`` have been dealt without repeats.
    """
    rows = machines.map(distinct_pairs, rows) if at_home else rows
    if kept is None:
        return all_pairs(machines, rows), None
    pairs, sized = first_neighbors(machines, rows, kept)
    return pairs, Memberships.of(machines, sized, at_home)


def loops_of_members(machines: Machines, rows: Table) -> Table:
    """Give a row (u, u) for each node of some memberships, which stay."""
    return machines.map(_loops, rows.kept)


def _loops(rows: Rows) -> Rows:
    nodes = number(rows[:, KEY])[0]
    return columns(nodes, nodes)
