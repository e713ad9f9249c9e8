"""The opened inputs of one call, and the checks on their values that all engines share."""

from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.arrow import to_numpy
from mpc.core.compiled import Flags, Floats, Ints
from mpc.core.errors import InputError
from mpc.core.ids import as_ids, as_numbers, id_type, is_text
from mpc.core.ranks import Id, spelled_integers
from mpc.core.summary import Summary
from mpc.io.source import Source
from mpc.io.warn.scores import Scores
from mpc.objective.worth import LARGEST_EVIDENCE

# Pairs list every match, so that a node in none stands alone. Reviewed pairs cover only the nodes that they name.
TruthForm = Literal["labels", "pairs", "reviewed pairs", "unclear"]
SIDES = ("ranks", "clusters", "truth", "must_link", "cannot_link", "previous", "same", "different")  # of ``Problem``
TOGETHER, APART = ("must_link", "same"), ("cannot_link", "different")  # those of them that are rules about pairs
ROUNDING_ERROR = 1e-6  # A probability that was computed in float32 may lie this far outside 0 to 1.


@dataclass(frozen=True)
class Problem:
    """The edge list and the side tables of one call, opened but not yet read.

    ``vertices`` add nodes that may have no edge. ``clusters`` is the clustering to score or to start from.
    ``shows_sources`` says that a record is (source, id), so that the output has a column for its source.
    """

    edges: Source
    vertices: tuple[Source, ...] = ()
    ranks: Source | None = None
    clusters: Source | None = None
    truth: Source | None = None
    must_link: Source | None = None
    cannot_link: Source | None = None
    shows_sources: bool = False
    lp_solution: Source | None = None  # in this process on every engine, and so none of ``inputs``
    truth_form: TruthForm = "labels"
    previous: Source | None = None  # the entities to inherit
    same: Source | None = None  # the must-links of --decisions
    different: Source | None = None  # and its cannot-links
    has_buckets: bool = False  # whether the rows of ``edges`` are memberships; see ``buckets.py``

    @property
    def weighted(self) -> bool:
        """Whether the edges have weights. Distances only decide which pairs are edges."""
        return len(self.edges.names) > 2 and self.edges.scale != "distance" and not self.has_buckets

    @property
    def has_sources(self) -> bool:
        """Whether the edges or the vertices say which table a record comes from."""
        return any(source.source_names for source in (self.edges, *self.vertices))

    @property
    def source_type(self) -> pa.DataType | None:
        """The type of the output's column of sources, if it has one."""
        return returned_type(list(self.edges.source_types), all_integers=False) if self.shows_sources else None

    @property
    def inputs(self) -> list[Source | None]:
        """The inputs that an engine reads, in a fixed order, with None for those that were not given."""
        return [self.edges, *self.vertices, *(getattr(self, name) for name in SIDES)]

    def id_type(self, all_integers: bool, with_previous: bool = False) -> pa.DataType:
        """Give the type in which ids go back to the user. ``all_integers`` says that every id spells an integer.

        The ids are those of the nodes or, ``with_previous``, also those of the previous run.
        """
        if self.edges.qualified and not self.shows_sources:
            return pa.string()
        tables = [*self.vertices, *([self.previous] if self.previous and with_previous else [])]
        return returned_type([*self.edges.types[:2], *(source.types[0] for source in tables)], all_integers)


@dataclass(frozen=True)
class RowCounts(Summary):
    """How many of the edge list's rows are self-loops, dropped for their weight, and edges, repeats included."""

    self_loops: int = 0
    dropped: int = 0
    edges: int = 0
    scores: Scores = field(default_factory=Scores)  # the numbers in those rows, if they have any


class EdgeValues(NamedTuple):
    """The checked columns of some edges. ``kept`` marks the rows that pass the threshold, or is None if all do."""

    src: pa.Array
    dst: pa.Array
    numbers: Floats | None  # These may be distances, which are no weights.
    kept: Flags | None


def returned_type(kinds: list[pa.DataType | None], all_integers: bool) -> pa.DataType:
    """Give one type for ids from columns of these types. Untyped text is int64 if all of it spells integers."""
    untyped = pa.int64() if all_integers else pa.string()
    return id_type([untyped if kind is None else kind for kind in kinds])


def edge_values(source: Source, rows: pa.Table, threshold: float | None) -> EdgeValues:
    """Check decoded edges, and apply the threshold."""
    src, dst = (as_ids(rows.column(at), source.where(at)) for at in range(2))
    if len(source.names) == 2:
        return EdgeValues(src, dst, None, None)
    weight = as_numbers(rows.column(2), source.where(2))
    if source.scale == "probability" and len(wrong := weight[(weight < 0) | (weight > 1)]):
        for number in wrong[(wrong < -ROUNDING_ERROR) | (wrong > 1 + ROUNDING_ERROR)][:1]:
            raise InputError(
                f"{source.where(2)} has {number:.9g}, but a probability is from 0 to 1. Scale it, or use --weight."
            )
        weight = np.clip(weight, 0, 1)
    if source.scale == "signed" and len(wrong := weight[np.abs(weight) > LARGEST_EVIDENCE]):
        raise InputError(
            f"{source.where(2)} has {wrong[0]:g}, which is too large to add up. Scale it, or give the pairs that are "
            "certain as --must-link and --cannot-link."
        )
    if threshold is None:
        return EdgeValues(src, dst, weight, weight > 0 if source.scale == "weight" else None)
    threshold = _as_stored(threshold, source.types[2])
    return EdgeValues(src, dst, weight, weight <= threshold if source.scale == "distance" else weight >= threshold)


def _as_stored(number: float, kind: pa.DataType | None) -> float:
    """Round a number as a column of this type does. In float32, 0.9 is a little less than in float64."""
    if kind is not None and pa.types.is_decimal(kind):
        with suppress(pa.ArrowInvalid):  # The type may have too few digits for the number.
            return float(as_numbers(pa.array([Decimal(str(number))], kind), "--threshold")[0])
    if kind is None or not pa.types.is_floating(kind):
        return number
    with np.errstate(over="ignore"):
        return float(np.array(number, f"float{kind.bit_width}")) or number


def row_counts(loops: Flags, kept: Flags | None, numbers: Floats | None) -> RowCounts:
    """Count what becomes of some rows of the edge list."""
    self_loops = int(np.count_nonzero(loops))
    dropped = 0 if kept is None else int(np.count_nonzero(~kept & ~loops))
    scores = Scores() if numbers is None else Scores.of(numbers, loops, kept)
    return RowCounts(self_loops, dropped, len(loops) - self_loops - dropped, scores)


def rank_values(source: Source, rows: pa.Table) -> tuple[Floats, Ints]:
    """Split the ranks of --ranks into the nearest float and a remainder, which keeps large integers apart."""
    column = rows.column(1)
    nearest = as_numbers(column, source.where(1)) + 0.0
    if pa.types.is_integer(column.type):
        exact = to_numpy(column, np.uint64 if column.type == pa.uint64() else np.int64).astype(np.uint64)
        whole = np.ones(len(nearest), np.bool_)
    elif is_text(column.type):
        integers, whole = spelled_integers(column)
        exact = integers.astype(np.uint64)
    else:
        return nearest, np.zeros(len(nearest), np.int64)
    rounded = np.mod(np.where(whole, nearest, 0), 2.0**32).astype(np.uint64)
    return nearest, np.where(whole, (exact - rounded).astype(np.int32), 0).astype(np.int64)


def missing_node(source: Source, node: Id) -> InputError:
    """Make the error for a table that has to list every node, and lacks this one."""
    return InputError(f"{source.origin} has no row for the node {node!r}. Give every node a {_value(source)}.")


def repeated_node(source: Source, node: Id) -> InputError:
    """Make the error for a table that gives one node two different values."""
    return InputError(
        f"{source.origin} gives the node {node!r} more than one {_value(source)}. Keep one row for it. If other "
        "columns are meant, name them with --columns; a truth of pairs takes --truth-as pairs."
    )


def record_twice(source: Source, node: Id) -> InputError:
    """Make the error for a table of entities that has two rows for one record."""
    return InputError(
        f"{source.origin} has the record {node!r} twice. Keep one row for it or, if these are records of two sources, "
        "give the table a column source."
    )


def _value(source: Source) -> str:
    """Name what a side table gives each node. A column without a header has only its number."""
    return "value" if source.names[1].isdigit() else source.names[1]


def missing_source(problem: Problem, node: Id) -> InputError:
    """Make the error for --one-per-source when --vertices, which gives the sources, lacks this node."""
    return InputError(f"{problem.vertices[-1].origin} has no row for the node {node!r}. Give every node a source.")
