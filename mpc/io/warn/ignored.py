"""Warn of columns that are not read although they say that some rows are not edges."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.ids import is_text, truths_as_digits
from mpc.io.columns import WantedColumns, as_argument, plain
from mpc.io.formats.hive import Partitions
from mpc.io.guess.names import ROW_NUMBERS, WEIGHT_NAMES, is_distance, is_similarity, words_of
from mpc.io.text.values import NUMBER
from mpc.io.warn.scores import ValueRange, sample_positions

PROBABILITY = {"p", "prob", "proba", "probability", "probabilities", "posterior"}
VERDICTS = {"match", "matches", "matched", "ismatch", "same", "duplicate", "dup", "dupe", "label", "similar", "linked"}
VERDICTS |= {"prediction", "predicted", "pred", "gold", "truth", "link", "decision", "class", "y", "equal"}
VERDICTS |= {"equivalent", "verdict", "judgement", "judgment"}
# These columns are all False until someone chooses, so that alone draws no warning.
CHOICES = {"selected", "accepted", "keep", "confirmed", "verified"}
FILLERS = {"is", "are", "true", "ground", "flag", "status", "entity", "person", "record", "clerical", "final", "result"}
NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
log = logging.getLogger("mpc")


def rating_column(names: Sequence[str], chosen: Sequence[int], wanted: WantedColumns) -> int | None:
    """Return the unread column whose negative values would mean "dissimilar", if there may be one."""
    if not wanted.ignores_weights:
        return None
    free = [at for at in range(len(names)) if at not in chosen and plain(names[at]) not in ROW_NUMBERS]
    return next(iter([at for at in free if plain(names[at]) in WEIGHT_NAMES] or free), None)


def warn_signed(origin: str, name: str, verb: str = "has") -> None:
    """Warn that a column of negative ratings is ignored, so that its pairs count as similar."""
    flag = f"--weight {as_argument([name], 0)}"
    log.warning(
        f'Column {name!r} of {origin} {verb} negative ratings, and without --weight they are taken as "similar". '
        f"Pass --signed {flag} to count them against their pairs, or {flag} alone to leave them out."
    )


def watched_columns(names: Sequence[str], chosen: Sequence[int], wanted: WantedColumns) -> tuple[int, ...]:
    """Return up to four unread columns whose names suggest that they say whether a pair is a match."""
    free = [at for at in range(len(names)) if at not in chosen] if wanted.ignores_weights else []
    return tuple([at for at in free if _meaning_of(names, at)][:4])


def _meaning_of(names: Sequence[str], at: int) -> str | None:
    """Return what a column's name suggests: "probability", "verdict", "distance", "score", "weight" or None."""
    words = words_of(names[at])
    if words == {"y"} and "x" in map(plain, names):  # Beside x, y is a coordinate and not a label.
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


def range_of(values: pa.Array | pa.ChunkedArray) -> ValueRange | None:
    """Return the range of a column of numbers or truth values, or None for any other. Text is only sampled."""
    if is_text(values.type) or pa.types.is_dictionary(values.type):
        texts = values.take(from_numpy(sample_positions(len(values)))).cast(pa.large_string()).drop_null()
        texts = truths_as_digits(pc.replace_substring(texts, ",", "."))
        values = texts.filter(pc.match_substring_regex(texts, NUMBER))
        if 2 * len(values) < len(texts):
            return None
    elif not any(test(values.type) for test in NUMERIC):
        return None
    numbers = to_numpy(values.drop_null().cast(pa.float64(), safe=False), np.float64)
    return ValueRange.of(numbers[np.isfinite(numbers)]) or None


def warn_ignored(origin: str, names: Sequence[str], spans: Mapping[int, ValueRange | None]) -> None:
    """Warn of the first unread column whose range, in ``spans``, suggests that some pairs are no matches."""
    for at, span in spans.items():
        if span and span.low >= 0 and (finding := _finding(_meaning_of(names, at), span, as_argument(names, at))):
            log.warning(f"Column {names[at]!r} of {origin} is ignored, so every row is an edge, but it {finding}.")
            return


def _finding(sort: str | None, span: ValueRange, name: str) -> str | None:
    """Return what a column's range says against its pairs, with the flag to pass, or None if it says nothing."""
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
    """Warn of an ignored column of a Spark frame from its name and type, since its values are not looked at."""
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
    """Warn if a partition column that is not ``read`` says that the pairs in some folders are no matches."""
    names = list(partitions.values)
    watched = watched_columns(names, [at for at, name in enumerate(names) if name in read], wanted)
    texts = {at: [value.encode() for value in set(partitions.values[names[at]].values())] for at in watched}
    warn_ignored(origin, names, {at: range_of(from_bytes(texts[at], pa.large_string())) for at in watched})
