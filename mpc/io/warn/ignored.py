"""Columns that are not read, but say that some rows are no edges."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.compiled import Ints
from mpc.core.ids import is_text, truths_as_digits
from mpc.io.columns import WantedColumns, as_argument, plain
from mpc.io.formats.hive import Partitions
from mpc.io.guess.names import ROW_NUMBERS, WEIGHT_NAMES, is_distance, is_similarity, words_of
from mpc.io.text.values import NUMBER

SAMPLED_VALUES = 2**11  # values of each block of text
PROBABILITY = {"p", "prob", "proba", "probability", "probabilities", "posterior"}
VERDICTS = {"match", "matches", "matched", "ismatch", "same", "duplicate", "dup", "dupe", "label", "similar", "linked"}
VERDICTS |= {"prediction", "predicted", "pred", "gold", "truth", "link", "decision", "class", "y", "equal"}
VERDICTS |= {"equivalent", "verdict", "judgement", "judgment"}
CHOICES = {"selected", "accepted", "keep", "confirmed", "verified"}  # all False where nobody has chosen
FILLERS = {"is", "are", "true", "ground", "flag", "status", "entity", "person", "record", "clerical", "final", "result"}
NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
log = logging.getLogger("mpc")


class ValueRange(NamedTuple):
    """The range of a column's numbers, with False as 0 and True as 1."""

    low: float
    high: float
    whole: bool

    def joined(self, other: "ValueRange | None") -> "ValueRange":
        """The range of both."""
        other = other or self
        return ValueRange(min(self.low, other.low), max(self.high, other.high), self.whole and other.whole)


def rating_column(names: Sequence[str], chosen: Sequence[int], wanted: WantedColumns) -> int | None:
    """The unused column whose negative values would mean "dissimilar", if there may be one."""
    if not wanted.ignores_weights:
        return None
    free = [at for at in range(len(names)) if at not in chosen and plain(names[at]) not in ROW_NUMBERS]
    return next(iter([at for at in free if plain(names[at]) in WEIGHT_NAMES] or free), None)


def warn_signed(origin: str, name: str, verb: str = "has") -> None:
    """Say that ratings are being ignored."""
    flag = f"--weight {as_argument([name], 0)}"
    log.warning(
        f'Column {name!r} of {origin} {verb} negative ratings, and without --weight they are taken as "similar". '
        f"Pass --signed {flag} to count them against their pairs, or {flag} alone to leave them out."
    )


def watched_columns(names: Sequence[str], chosen: Sequence[int], wanted: WantedColumns) -> tuple[int, ...]:
    """The unused columns whose names allow a verdict on each pair."""
    free = [at for at in range(len(names)) if at not in chosen] if wanted.ignores_weights else []
    return tuple([at for at in free if _meaning_of(names, at)][:4])


def _meaning_of(names: Sequence[str], at: int) -> str | None:
    words = words_of(names[at])
    if words == {"y"} and "x" in map(plain, names):  # a coordinate
        return None
    if words & PROBABILITY and ("p" not in words or words <= {"p"} | VERDICTS):
        return "probability"
    if words & VERDICTS and words <= VERDICTS | FILLERS:
        return "verdict"
    if is_distance(names[at]):
        return "distance"
    if is_similarity(names[at]) or words & {"score", "confidence"}:
        return "score"
    return "weight" if plain(names[at]) in WEIGHT_NAMES | CHOICES or (len(names), names[at]) == (3, "3") else None


def sample_positions(count: int) -> Ints:
    """A few places among ``count``, with the first and the last, where a sorted column has its extremes."""
    return np.linspace(0, count - 1, min(count, SAMPLED_VALUES)).astype(np.int64)


def range_of(values: pa.Array | pa.ChunkedArray) -> ValueRange | None:
    """The range of a column, if it holds numbers or truth values. Of text, only a part is looked at."""
    if is_text(values.type) or pa.types.is_dictionary(values.type):
        texts = values.take(from_numpy(sample_positions(len(values)))).cast(pa.large_string()).drop_null()
        texts = truths_as_digits(pc.replace_substring(texts, ",", "."))
        values = texts.filter(pc.match_substring_regex(texts, NUMBER))
        if 2 * len(values) < len(texts):
            return None
    elif not any(test(values.type) for test in NUMERIC):
        return None
    numbers = to_numpy(values.drop_null().cast(pa.float64(), safe=False), np.float64)
    numbers = numbers[np.isfinite(numbers)]
    whole = bool((numbers == np.floor(numbers)).all())
    return ValueRange(float(numbers.min()), float(numbers.max()), whole) if len(numbers) else None


def warn_ignored(origin: str, names: Sequence[str], spans: Mapping[int, ValueRange | None]) -> None:
    """Warn of the first watched column whose values speak against some pairs."""
    for at, span in spans.items():
        if span and span.low >= 0 and (finding := _finding(_meaning_of(names, at), span, as_argument(names, at))):
            log.warning(f"Column {names[at]!r} of {origin} is ignored, so every row is an edge, but it {finding}.")
            return


def _finding(sort: str | None, span: ValueRange, name: str) -> str | None:
    if span.high > 1:
        percent = sort == "probability" and span.high <= 100 and span.low < 50
        return (
            f"falls to {span.low:g}. To drop unlikely pairs, pass --weight {name} --threshold 50" if percent else None
        )
    if sort == "distance":
        far = span.high > 0.5
        return f"rises to {span.high:g}. To drop far pairs, pass --distance {name} with a --threshold" if far else None
    if span.whole and span.low == 0 and (sort == "verdict" or span.high == 1):
        return f"marks some rows as no match. To drop them, pass --weight {name}"
    if sort in ("probability", "verdict") and span.low < 0.5:
        return f"falls to {span.low:g}. To weigh each pair by it, pass --probability {name}"
    if (sort == "score" and span.low < 0.25) or (span.low, span.high) == (0, 1):
        return (
            f"falls to {span.low:g}. Pass --weight {name} with a --threshold, "
            f"or --probability {name} if it is the chance of a match"
        )
    return None


def warn_unseen(origin: str, schema: pa.Schema, watched: Sequence[int]) -> None:
    """The warning for a Spark frame, whose values are not looked at."""
    for at in watched:
        sort, kind = _meaning_of(schema.names, at), schema.types[at]
        is_chance = sort == "probability" and pa.types.is_floating(kind)
        if is_chance or (sort == "verdict" and (pa.types.is_boolean(kind) or pa.types.is_integer(kind))):
            log.warning(
                f"Column {schema.names[at]!r} of {origin} is ignored, so every row is an edge. If some rows are "
                f"no match, pass {'--probability' if is_chance else '--weight'} {as_argument(schema.names, at)}."
            )
            return


def warn_of_partitions(partitions: Partitions, origin: str, read: Sequence[str], wanted: WantedColumns) -> None:
    """Warn if a column that is not ``read`` speaks against the pairs in some folders."""
    names = list(partitions.values)
    watched = watched_columns(names, [at for at, name in enumerate(names) if name in read], wanted)
    texts = {at: [value.encode() for value in set(partitions.values[names[at]].values())] for at in watched}
    warn_ignored(origin, names, {at: range_of(from_bytes(texts[at], pa.large_string())) for at in watched})
