"""Warnings about a graph that was read without error, but looks like a mistake.

``signs`` looks at one batch of edges and gives counts that add up. So on Spark the warnings cost no round and no
second pass: the reading tasks count, and the driver warns from the sum.
"""

import logging
import re
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.compiled import Flags
from mpc.core.ids import is_text, together
from mpc.core.ranks import spelled_integers
from mpc.core.summary import Summary
from mpc.io.columns import as_argument, plain
from mpc.io.guess.names import ID_WORDS, RELATIVES, id_name, is_distance, is_similarity, words_of
from mpc.io.source import Source
from mpc.io.text.fields import content
from mpc.io.warn.scores import sample_positions

MISSING = ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "Null", "null", "(null)", "\\N", "None"]
MISSING += ["none", "nil", "undefined", "unknown", "Unknown", "UNKNOWN", "missing", "?", "-", "--", "."]
TOTALS = ["Total", "Totals", "Total:", "Grand Total", "Subtotal", "Sum", "Summe", "Gesamt"]
TOTALS += [f"Total {what}" for what in ("rows", "edges", "pairs", "count", "records")]
TOTALS += [*map(str.upper, TOTALS), "Grand total", "total", "totals"]
MARGINS = {"All", "(all)", "Overall"}  # common words, which mean a total only in the last row
NO_NEIGHBOR = -1
PLACEHOLDERS = [b"%d" % number for bits in (16, 32, 64) for number in (2**bits - 1, 2**bits // 2 - 1, -(2**bits // 2))]
PLACEHOLDERS += [b"9" * digits for digits in range(4, 11)] + [b"-" + b"9" * digits for digits in range(1, 7)]
FIRST_ROWS = 2**16  # of each batch, among which the ids of two tables would meet
log = logging.getLogger("mpc")


@dataclass(frozen=True)
class EndOverlap(Summary):
    """How the two columns of ends relate, which tells pairs within one table from pairs between two."""

    rows: int = 0
    distinct: int = 0  # ids in the column that has fewer
    shared: int = 0  # ids that both columns have
    equal: int = 0  # rows that pair an id with itself
    rising: int = 0  # rows whose first id is the smaller
    rising_as_numbers: int = 0  # the same where text is compared as numbers


@dataclass(frozen=True)
class Signs(Summary):
    """Counts over the input's rows that may point to a mistake."""

    odd_ids: Counter[str] = field(default_factory=Counter)  # the rows of each id that looks like "NULL" or "Total"
    below_minus_one: int = 0  # among other negative ids, -1 is just an id
    overlap: EndOverlap = EndOverlap()
    vertices: int = 0  # the rows of --vertices
    vertices_with_edges: int = 0  # those that are among a sample of the edges' ends


class EndNames(Enum):
    """How plainly the names of the two columns of ends speak of two tables."""

    TABLES = auto()  # ltable_id and rtable_id
    LEFT_AND_RIGHT = auto()  # left_id and right_id
    SIDES = auto()  # id_l and id_r, which pairs within one table have too
    OWN_NAMES = auto()  # abt_id and buy_id


def signs(names: tuple[str, ...], src: pa.Array, dst: pa.Array, kept: Flags | None, ids: pa.Array = None) -> Signs:
    """Count the signs in a batch of edges. The distinct ``ids``, if they are known, save a look at each row."""
    odd: Counter[str] = Counter()
    below = 0
    for ends in (src, dst) if ids is None or _odd_ids(ids, None) else ():
        odd.update(_odd_ids(ends, kept))
    for ends in (src, dst) if str(NO_NEIGHBOR) in odd else ():
        numbers = np.multiply(*spelled_integers(ends)) if is_text(ends.type) else to_numpy(ends, np.int64)
        below += int((numbers < NO_NEIGHBOR).sum())
    if len(src) and is_text(src.type):
        odd.update({src[-1].as_py(), dst[-1].as_py()} & MARGINS)
    odd.update(_placeholders(src, dst, kept))
    return Signs(odd, below, _overlap(src[:FIRST_ROWS], dst[:FIRST_ROWS]) if _end_names(*names[:2]) else EndOverlap())


def _placeholders(src: pa.Array, dst: pa.Array, kept: Flags | None) -> dict[str, int]:
    """Count the kept rows of each id that fills an integer type or a field, and lies far from the other ids.

    Such an id matters only if it is frequent, so a sample of the rows finds it.
    """
    rows = from_numpy(sample_positions(len(src)))
    some = pa.concat_arrays([ends.take(rows).cast(pa.large_string()) for ends in (src, dst)])
    found: Counter[str] = Counter()
    for node in some.filter(pc.is_in(some, from_bytes(PLACEHOLDERS, some.type))).unique():
        number, numbers = int(node.as_py()), np.multiply(*spelled_integers(some))
        nearby = numbers[numbers < 0] if number < 0 else numbers[numbers > number // 2]
        for ends in (src, dst) if abs(number) >= 2**31 - 1 or (nearby == number).all() else ():
            equal = to_numpy(pc.equal(ends.cast(some.type), node), np.uint8).view(np.bool_)
            found[str(number)] += int(np.count_nonzero(equal if kept is None else equal & kept))
    return found


def _odd_ids(ids: pa.Array, kept: Flags | None) -> dict[str, int]:
    """Count the kept rows of each id that looks like a missing value or a total."""
    if is_text(ids.type):
        data = content(ids)
        if len(data) and data.min() >= ord("0") and data.max() <= ord("9"):
            return {}
        words = [*MISSING, *TOTALS, str(NO_NEIGHBOR)]
        found = pc.is_in(ids, from_bytes([word.encode() for word in words], ids.type))
        odd = to_numpy(found, np.uint8).view(np.bool_)
    elif len(ids) and (numbers := to_numpy(ids, np.int64)).min() == NO_NEIGHBOR:
        odd = numbers == NO_NEIGHBOR
    else:
        return {}
    rows = ids.take(from_numpy(np.flatnonzero(odd if kept is None else odd & kept)))
    return {str(each["values"]): each["counts"] for each in rows.value_counts().to_pylist()}


def _end_names(src: str, dst: str) -> EndNames | None:
    """Tell how the names of the ends speak of two tables, if they do."""
    first, second = words_of(src), words_of(dst)
    if plain(src) != plain(dst) and all(re.search("table|dataset(?![ab]id)", plain(name)) for name in (src, dst)):
        return EndNames.TABLES
    if first ^ second == {"left", "right"}:
        return EndNames.LEFT_AND_RIGHT if first & ID_WORDS else EndNames.SIDES
    if first ^ second == {"l", "r"} or (first ^ second in ({"a", "b"}, {"x", "y"}) and first & ID_WORDS):
        return EndNames.SIDES
    own = first - second, second - first
    if not first & second & ID_WORDS or not all(own) or id_name(src, dst) is not None or (first | second) & RELATIVES:
        return None
    return None if min(own[0])[:3] == min(own[1])[:3] else EndNames.OWN_NAMES  # "citing" and "cited" are one table's


def _overlap(src: pa.Array, dst: pa.Array) -> EndOverlap:
    src, dst = together([src, dst])
    left, right = src.unique(), dst.unique()

    def count(flags: pa.Array) -> int:
        return int(pc.sum(flags).as_py() or 0)

    as_numbers = 0
    if is_text(src.type):  # numbers in text are in order by their length first
        lengths = pc.binary_length(src), pc.binary_length(dst)
        by_number = pc.or_(pc.less(*lengths), pc.and_(pc.equal(*lengths), pc.less(src, dst)))
        as_numbers = count(by_number)
    shared, equal, rising = map(count, (pc.is_in(left, right), pc.equal(src, dst), pc.less(src, dst)))
    return EndOverlap(len(src), min(len(left), len(right)), shared, equal, rising, as_numbers)


def warn_of_name(edges: Source, takes_distances: bool = True) -> None:
    """Warn if the name of the column of numbers says that they run the other way."""
    if len(edges.names) < 3:
        return
    name, argument = edges.names[2], as_argument(edges.names, 2)
    if edges.scale != "distance" and is_distance(name):
        fix = f"pass --distance {argument} instead" if takes_distances else "remove the far pairs, and give no weight"
        log.warning(
            f"{edges.where(2)} is named like a distance, but higher is read as closer. If lower is closer, {fix}."
        )
    elif edges.scale == "distance" and is_similarity(name):
        log.warning(
            f"{edges.where(2)} is named like a similarity, but --distance takes lower to be closer. "
            f"If higher is closer, pass --weight {argument} instead."
        )


def warn_of_vertices(vertices: Source, seen: Signs) -> None:
    """Warn if the table of --vertices seems to name other nodes than the edges do."""
    if seen.vertices and not seen.vertices_with_edges:
        log.warning(
            f"{vertices.where(0)} seems to share no id with the edges, so each of its nodes stands alone. "
            "If they should have edges, check that both tables name the nodes alike."
        )


def warn_of_ids(edges: Source, seen: Signs) -> None:
    """Warn of ids that may be no nodes, and of ids that may each stand for a record of two tables."""
    for node, rows in sorted(seen.odd_ids.items()):
        if node == str(NO_NEIGHBOR) and seen.below_minus_one:
            continue
        if node in MARGINS or (node in TOTALS and rows <= (1 if node.islower() else 20)):
            log.warning(
                f"{edges.origin} has the id {node!r}. It is read as a node; if its row sums up others, remove it."
            )
        elif node not in TOTALS and rows > 1:
            log.warning(
                f'The id {node!r} in {edges.origin} looks like a missing value or "no neighbour", but it is read as '
                f"one node, which joins the records of {rows:,} rows. If it is missing, remove those rows."
            )
    if not edges.source_names and _are_two_tables(_end_names(*edges.names[:2]), seen.overlap):
        log.warning(
            f"The columns {edges.names[0]!r} and {edges.names[1]!r} of {edges.origin} are named as if from two tables, "
            "but an id that is in both is read as one record. If there are two tables, give their ids different "
            "prefixes, or add a column for each end that names its table and pass those to cluster as --sources."
        )


def _are_two_tables(sides: EndNames | None, seen: EndOverlap) -> bool:
    """Tell whether the ends seem to come from two tables that share ids.

    Pairs within one table are mostly listed in order, and pair either no record with itself or every one.
    """
    if sides is None or not seen.shared:
        return False
    is_self_join = seen.equal >= seen.distinct
    unequal = seen.rows - seen.equal
    in_order = unequal in (seen.rising, seen.rising_as_numbers) or not seen.rising
    if sides is EndNames.TABLES:
        return True
    if sides is EndNames.OWN_NAMES:
        return seen.distinct >= 0.8 * seen.rows  # matches between two tables are nearly one to one
    if is_self_join and unequal:
        return False
    return seen.equal > 0 or (sides is EndNames.LEFT_AND_RIGHT and not in_order)
