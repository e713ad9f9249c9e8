"""What a careful person would notice in the graph that was read.

``signs`` looks at one batch and gives counts that add up, so on Spark it costs no round and no second pass.
"""

import logging
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.compiled import Flags, Floats
from mpc.core.ids import is_text, together
from mpc.core.ranks import spelled_integers
from mpc.io.columns import as_argument, plain
from mpc.io.guess.names import id_name, is_distance, is_similarity, words_of
from mpc.io.problem import Problem
from mpc.io.source import Source
from mpc.io.text.fields import content
from mpc.io.warn.ignored import sample_positions
from mpc.options import DECLARED, Options

MISSING = ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "Null", "null", "(null)", "\\N", "None"]
MISSING += ["none", "nil", "undefined", "unknown", "Unknown", "UNKNOWN", "missing", "?", "-", "--", "."]
TOTALS = ["Total", "Totals", "Total:", "Grand Total", "Subtotal", "Sum", "Summe", "Gesamt"]
TOTALS += [f"Total {what}" for what in ("rows", "edges", "pairs", "count", "records")]
TOTALS += [*map(str.upper, TOTALS), "Grand total", "total", "totals"]
MARGINS = {"All", "(all)", "Overall"}  # common words, which mean a total only in the last row
TINY = 1e-10  # e-values are mostly below it, and similarities hardly ever
NO_NEIGHBOR = -1
FIRST_ROWS = 2**16  # of each batch, among which the ids of two tables would meet
ID_WORDS = {"id", "ids", "key", "index", "idx", "row", "pk", "inds"}
RELATIVES = {  # of a record to others of its own table
    *("src", "dst", "dest", "source", "target", "from", "to", "origin", "destination", "start", "end", "head", "tail"),
    *("parent", "child", "friend", "manager", "duplicate", "dup", "match", "matched", "similar", "neighbor", "other"),
    *("neighbour", "candidate", "query", "old", "new", "next", "prev", "previous", "sender", "receiver", "recipient"),
    *("first", "second", "master", "canonical", "original", "related", "reference", "ref", "linked", "spouse"),
}
log = logging.getLogger("mpc")


def signs(
    names: tuple[str, ...],
    src: pa.Array,
    dst: pa.Array,
    weight: Floats | None,
    kept: Flags | None,
    ids: pa.Array = None,
) -> dict[str, int]:
    """Counts for ``warn_of_graph``. The distinct ``ids``, if they are known, save a look at each row."""
    counts: Counter[str] = Counter()
    for ends in (src, dst) if ids is None or _odd_ids(ids, None) else ():
        counts.update(_odd_ids(ends, kept))
    for ends in (src, dst) if f"id:{NO_NEIGHBOR}" in counts else ():  # among other negative ids it is just an id
        numbers = np.multiply(*spelled_integers(ends)) if is_text(ends.type) else to_numpy(ends, np.int64)
        counts["lower ids"] += int((numbers < NO_NEIGHBOR).sum())
    if len(src) and is_text(src.type):
        counts.update(f"last:{node}" for node in {src[-1].as_py(), dst[-1].as_py()} & MARGINS)
    if weight is not None and re.fullmatch("(v|x|c|col|column)?[0-9]+", plain(names[2])):
        some = weight[sample_positions(len(weight))]
        counts.update({"tiny": int(((some > 0) & (some < TINY)).sum()), "not 0": int(np.count_nonzero(some))})
    if _sides(*names[:2]):
        counts.update(_meetings(src[:FIRST_ROWS], dst[:FIRST_ROWS]))
    if weight is not None:
        counts.update(_octaves(weight if kept is None else weight[kept]))
    return {f"doubt:{name}": count for name, count in counts.items()}


def listings(rows: int, ends: int) -> dict[str, int]:
    """The counts for some ``rows`` of --vertices, which list so many ``ends`` of edges. A sample of the ends serves."""
    return {"doubt:listed": rows, "doubt:listed ends": ends}


def _odd_ids(ids: pa.Array, kept: Flags | None) -> dict[str, int]:
    """How many kept rows have each id that may be no node."""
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
    return {f"id:{each['values']}": each["counts"] for each in rows.value_counts().to_pylist()}


def _sides(src: str, dst: str) -> str | None:
    """How plainly the ends' names speak of two tables."""
    first, second = words_of(src), words_of(dst)
    if plain(src) != plain(dst) and all(re.search("table|dataset(?![ab]id)", plain(name)) for name in (src, dst)):
        return "tables"
    if first ^ second == {"left", "right"}:
        return "left and right" if first & ID_WORDS else "sides"
    if first ^ second == {"l", "r"} or (first ^ second in ({"a", "b"}, {"x", "y"}) and first & ID_WORDS):
        return "sides"
    own = first - second, second - first
    if not first & second & ID_WORDS or not all(own) or id_name(src, dst) is not None or (first | second) & RELATIVES:
        return None
    return None if min(own[0])[:3] == min(own[1])[:3] else "own names"  # "citing" and "cited" are one table's


def _meetings(src: pa.Array, dst: pa.Array) -> dict[str, int]:
    src, dst = together([src, dst])
    left, right = src.unique(), dst.unique()

    def count(flags: pa.Array) -> int:
        return int(pc.sum(flags).as_py() or 0)

    counts = {"rows": len(src), "distinct": min(len(left), len(right)), "shared": count(pc.is_in(left, right))}
    if is_text(src.type):  # numbers in text are in order by their length first
        lengths = pc.binary_length(src), pc.binary_length(dst)
        by_number = pc.or_(pc.less(*lengths), pc.and_(pc.equal(*lengths), pc.less(src, dst)))
        counts["rising as numbers"] = count(by_number)
    return counts | {"equal": count(pc.equal(src, dst)), "rising": count(pc.less(src, dst))}


def _octaves(weights: Floats) -> dict[str, int]:
    """About how many weights lie from 2^(e − 1) up to 2^e, and the e of the heaviest."""
    some = weights[sample_positions(len(weights))]
    if not len(weights) or weights.max() <= 0:
        return {}
    octaves, counts = np.unique(np.frexp(some[some > 0])[1], return_counts=True)
    found = {f"octave:{e}": int(count) * len(weights) // len(some) for e, count in zip(octaves, counts, strict=True)}
    return found | {f"heaviest:{np.frexp(weights.max())[1]}": 1}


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


def warn_of_graph(problem: Problem, options: Options, counts: Mapping[str, int]) -> None:
    """Warn from the sum of ``signs`` and ``listings``."""
    edges, seen = problem.edges, _under("doubt:", counts)
    warn_of_ids(edges, counts)
    if edges.scale == "weight" and 4 * seen.get("tiny", 0) > seen.get("not 0", 0):
        log.warning(
            f"{edges.where(2)} has many numbers below {TINY:g}, as e-values do, but higher is read as closer. "
            f"If lower is closer, pass --distance {as_argument(edges.names, 2)} instead."
        )
    octaves = {int(e): count for e, count in _under("octave:", seen).items()}
    if octaves and options.refine and edges.scale == "weight":
        _warn_of_scale(edges, octaves, max(map(int, _under("heaviest:", seen))), options.resolution)
    if seen.get("listed") and not seen["listed ends"] and options.vertices is not None:
        log.warning(
            f"{problem.vertices[-1].where(0)} seems to share no id with the edges, so each of its nodes stands alone. "
            "If they should have edges, check that both tables name the nodes alike."
        )


def warn_of_ids(edges: Source, counts: Mapping[str, int]) -> None:
    """Warn of ids that may be no nodes, or may each be two, from the sum of ``signs``."""
    seen = Counter(_under("doubt:", counts))
    if seen["lower ids"]:
        del seen[f"id:{NO_NEIGHBOR}"]
    for node, rows in sorted((_under("id:", seen) | _under("last:", seen)).items()):
        if node in MARGINS or (node in TOTALS and rows <= (1 if node.islower() else 20)):
            log.warning(
                f"{edges.origin} has the id {node!r}. It is read as a node; if its row sums up others, remove it."
            )
        elif node not in TOTALS and rows > 1:
            log.warning(
                f"The id {node!r} in {edges.origin} looks like a missing value, but it is read as one node, which "
                f"joins the records of {rows:,} rows. If it is missing, remove those rows."
            )
    if not edges.source_names and _are_two_tables(_sides(*edges.names[:2]), seen):
        log.warning(
            f"The columns {edges.names[0]!r} and {edges.names[1]!r} of {edges.origin} are named as if from two tables, "
            "but an id that is in both is read as one record. If there are two tables, give their ids different "
            "prefixes, or add a column for each end that names its table and pass those to cluster as --sources."
        )


def _under(prefix: str, seen: Mapping[str, int]) -> dict[str, int]:
    return {name.removeprefix(prefix): count for name, count in seen.items() if name.startswith(prefix)}


def _are_two_tables(sides: str | None, seen: Counter[str]) -> bool:
    """Pairs within one table are mostly listed in order, and pair either no record with itself or every one."""
    if sides is None or not seen["shared"]:
        return False
    is_self_join = seen["equal"] >= seen["distinct"]
    unequal = seen["rows"] - seen["equal"]
    in_order = unequal in (seen["rising"], seen["rising as numbers"]) or not seen["rising"]
    if sides == "tables":
        return True
    if sides == "own names":
        return seen["distinct"] >= 0.8 * seen["rows"]  # matches between two tables are nearly one to one
    if is_self_join and unequal:
        return False
    return seen["equal"] > 0 or (sides == "left and right" and not in_order)


def _warn_of_scale(edges: Source, octaves: dict[int, int], heaviest: int, resolution: float) -> None:
    order = sorted(octaves)
    below = np.cumsum([octaves[e] for e in order])
    median = 2.0 ** (order[int(np.searchsorted(below, below[-1] / 2))] - 1)  # rounded down
    if median > 1 and median >= (8 if resolution == DECLARED["resolution"].implied else 32) * resolution:
        finding = (
            f"mostly {median:g} or more, far above the resolution of {resolution:g}, so one edge can join two groups"
        )
    elif heaviest < 1024 and 2.0**heaviest <= resolution:
        finding = f"all below the resolution of {resolution:g}, so no edge is worth keeping"
    else:
        return
    log.warning(
        f"The weights in {edges.names[2]!r} of {edges.origin} are {finding}. "
        f"Give one on their scale, such as --resolution {median / 2:.3g}."
    )
