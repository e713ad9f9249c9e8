"""Guess which character separates the fields of a text file.

The first lines are split by every candidate, and ``samples`` holds the resulting rows for each. A "mark" is a candidate
delimiter.
"""

import re
from collections import Counter
from itertools import dropwhile, islice
from typing import NamedTuple

import numpy as np

from mpc.core.errors import InputError
from mpc.io.columns import InputTable, WantedColumns
from mpc.io.guess.evidence import SAMPLE_ROWS, are_alike, columns_of, share_values
from mpc.io.guess.names import is_named
from mpc.io.text.fields import SPACES, split
from mpc.io.text.layout import DELIMITERS
from mpc.io.text.values import REMARK, is_number

TITLE_ROWS = 30
CLEAR_LEAD = 2
LEAD_OVER_TABS = 3
SampleRows = list[list[str]]


def usual_width(rows: SampleRows) -> int:
    """Return the commonest number of fields. Later rows win a tie, since titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def find_delimiter(head: bytes, wanted: WantedColumns, origin: str) -> str:
    """Return the user's separator, or one that gives a header of known names, or the one that fits the rows."""
    if wanted.separator:
        return wanted.separator
    head = head[: _sample_end(head)]
    samples = {delimiter: _sample(head, delimiter) for delimiter in DELIMITERS}
    cutting = {delimiter: rows for delimiter, rows in samples.items() if _splits_most_rows(rows)}
    for delimiter, rows in samples.items():
        header = next((at for at, row in enumerate(rows[:TITLE_ROWS]) if len(row) > 1 and is_named(row, wanted)), None)
        if (
            header is not None
            and _splits_most_rows(rows[header:])
            and delimiter != SPACES
            and not _is_aligned(delimiter, samples)
        ):
            return delimiter
    if len(wanted.roles) == 1 and not _is_spaced_table(samples[SPACES], wanted):
        cutting.pop(SPACES, None)
    if not cutting:
        return next(
            (mark for mark, rows in samples.items() if wanted.holds_pairs and any(row[1:] for row in rows)), ","
        )
    if SPACES in cutting and not _is_tabbed(samples["\t"]) and _is_spaced(cutting[SPACES]):
        return SPACES
    evenness = {
        mark: _evenness(rows) for mark, rows in cutting.items() if mark != SPACES and not _is_aligned(mark, samples)
    }
    best = [mark for mark, even in evenness.items() if even == max(evenness.values())]
    if not best or (best == ["\t"] and _is_mixed(samples)):
        return SPACES
    is_padded = "\t" in cutting and _is_aligned("\t", samples)
    if is_padded and _choose_among([*best, "\t"], [], samples | {"\t": samples[SPACES]}, wanted, origin) == "\t":
        return SPACES
    fewest = min(_rows_cut(samples[mark]) for mark in best)
    rivals = [mark for mark in evenness if mark not in best and _rows_cut(samples[mark]) >= fewest]
    if "\t" not in best + rivals and wanted.holds_pairs and _rows_cut(samples[SPACES]) >= fewest:
        if _is_headed_by_spaces(samples[SPACES], wanted):
            return SPACES
        rivals += [SPACES] * (_are_mirrored(samples[SPACES], set(best), 1) or _only_spaces_fit(best, samples, wanted))
    return _choose_among(best, rivals, samples, wanted, origin) if best[1:] or rivals else best[0]


def _sample_end(head: bytes) -> int:
    """Return the offset of a line end that lies well past the rows which are sampled."""
    rows = islice(re.finditer(rb"[\r\n][^#%\r\n]", head), 2 * SAMPLE_ROWS, None)
    return next((row.start() for row in rows), len(head))


def _sample(head: bytes, delimiter: str) -> SampleRows:
    """Split the first rows by one candidate. Comments are left out, and a row with wrong quotes stays whole."""
    records = split(head, delimiter)
    rows = np.flatnonzero((records.filled > 0) & ~records.marked)[:SAMPLE_ROWS]
    if len(rows) < 2:  # every id may start with #
        rows = np.flatnonzero(records.filled > 0)[:SAMPLE_ROWS]
    return [
        [records.line(row).decode()] if records.fault[row] else records.values(row)
        for row in rows
        if not (records.marked[row] and re.match(REMARK, records.line(row).decode().lstrip()))
    ]


def _splits_most_rows(rows: SampleRows) -> bool:
    """Return whether at least half of the rows have more than one field."""
    return bool(rows) and 2 * sum(len(row) > 1 for row in rows) >= len(rows) + (len(rows[-1]) == 1)


def _rows_cut(rows: SampleRows) -> int:
    return sum(len(row) > 1 for row in rows)


def _evenness(rows: SampleRows) -> int:
    """Score a split: a row earns a point for having several fields, and another for having the usual number."""
    width = usual_width([row for row in rows if len(row) > 1])
    return sum((len(row) == width) + (len(row) > 1) for row in rows)


def _is_spaced(rows: SampleRows) -> bool:
    """Tell if spaces separate the ids although the rows hold other delimiters, as "a b 0,5" and "a b {1, 2}" do."""

    def fits(row: list[str]) -> bool:
        if len(row) < 2 or re.search("[,;|]", row[0] + row[1]):
            return False
        return all(map(is_number, row)) or (len(row) > 2 and (row[2].startswith("{") or _has_decimal_comma(row)))

    return 2 * sum(map(fits, rows)) > len(rows)


def _is_tabbed(rows: SampleRows) -> bool:
    """Return whether tabs alone separate the fields, so that two in a row enclose an empty one."""
    rows = list(dropwhile(lambda row: len(row) == 1 and not row[0][0].isdigit(), rows))
    return bool(rows) and all(len(row) > 1 and " " not in "".join(row) for row in rows)


def _has_decimal_comma(row: list[str]) -> bool:
    return all(map(is_number, row[2:])) and "," in "".join(row[2:])


def _is_spaced_table(rows: SampleRows, wanted: WantedColumns) -> bool:
    """Return whether a list of ids has a header split by spaces. Otherwise its spaces are part of the ids."""
    return bool(rows) and len(rows[0]) > 1 and is_named(rows[0], wanted) and not is_named(["".join(rows[0])], wanted)


def _is_aligned(delimiter: str, samples: dict[str, SampleRows]) -> bool:
    """Return whether tabs are padding: rows have empty fields between tabs, but all the same number of words."""
    gaps = any("" in row for row in samples["\t"][1:])
    return delimiter == "\t" and gaps and len(set(map(len, samples[SPACES]))) == 1


def _is_mixed(samples: dict[str, SampleRows]) -> bool:
    """Return whether some rows have tabs where others have spaces."""
    below_titles = dropwhile(lambda row: len(row) == 1, samples["\t"])
    return len(set(map(len, samples[SPACES]))) == 1 and len(set(map(len, below_titles))) > 1


def _is_headed_by_spaces(rows: SampleRows, wanted: WantedColumns) -> bool:
    """Return whether splitting at spaces gives rows of one width below a header of known names."""
    is_even = len(rows) > 1 and len(set(map(len, rows))) == 1
    return is_even and is_named(rows[0], wanted) and not re.search("[,;|]", "".join(rows[0]))


def _only_spaces_fit(marks: list[str], samples: dict[str, SampleRows], wanted: WantedColumns) -> bool:
    """Return whether the marks lie in a later column, as in "a b x|y", and leave no likely ends themselves."""
    if len(set(map(len, samples[SPACES]))) > 1:
        return False
    spaced = DelimiterEvidence.of(samples[SPACES], set(marks), wanted)
    fitting = any(DelimiterEvidence.of(samples[mark], set(marks) - {mark}, wanted).plausible for mark in marks)
    return spaced.clean and spaced.points > CLEAR_LEAD and not fitting


def _are_mirrored(rows: SampleRows, marks: set[str], fewest: int) -> bool:
    """Return whether both ends hold some mark equally often, as "sp|X1|A" and "tr|X2|B" do, in nearly every row."""
    rows = [row for row in rows if len(row) > 1]
    counts = (sum(row[0].count(mark) == row[1].count(mark) >= fewest for row in rows) for mark in marks)
    return bool(rows) and max(counts, default=0) >= 0.75 * len(rows)


class DelimiterEvidence(NamedTuple):
    """How much the first two fields of the rows look like two ids, under one candidate delimiter."""

    clean: bool  # The two fields contain no other candidate delimiter.
    plausible: bool  # The two fields are spelled alike, or draw on a common set of ids.
    points: int

    @classmethod
    def of(cls, rows: SampleRows, others: set[str], wanted: WantedColumns) -> "DelimiterEvidence":
        """Score the rows as one candidate splits them. ``others`` are the competing candidates."""
        rows = [row for row in rows if len(row) > 1]
        first, second = columns_of(rows, 2)
        clean = not any(others & set(row[0] + row[1]) for row in rows)
        alike = wanted.holds_pairs and are_alike(first, second) and (clean or _are_mirrored(rows, others, 1))
        shared, mirrored = wanted.holds_pairs and share_values(first, second), _are_mirrored(rows, others, 2)
        points = 2 * shared + alike * (1 + (clean or mirrored) + (first.is_whole and second.is_whole))
        points -= 2 * ((len(rows) > 2 and (first.is_category or second.is_category)) or first.is_unbalanced)
        return cls(clean, alike or shared, points)


def _pads(mark: str, rows: SampleRows, others: set[str]) -> bool:
    """Return whether blanks only follow the real delimiter, as in "a,<tab>b"."""
    firsts = [row[0] for row in rows if len(row) > 1]
    return mark in "\t " and any(
        2 * sum(cell.endswith(other) and cell.count(other) == 1 for cell in firsts) > len(firsts) for other in others
    )


def _choose_among(
    even: list[str], uneven: list[str], samples: dict[str, SampleRows], wanted: WantedColumns, origin: str
) -> str:
    """Choose among candidates that all split the rows, or raise InputError if none wins clearly.

    The candidates ``even`` split the rows most evenly and get a head start. A tab is preferred, since the others may
    occur within names.
    """
    marks = {*even, *uneven} - {SPACES}
    readings = {
        mark: DelimiterEvidence.of(samples[mark], marks - {mark}, wanted)
        for mark in even + uneven
        if not _pads(mark, samples[mark], marks - {mark})
    }
    points = {mark: reading.points for mark, reading in readings.items()}
    if "," in points and _is_punctuation(samples, marks - {","}):
        points[","] -= 1
    if "\t" in points and max(points.values()) - points["\t"] < LEAD_OVER_TABS:
        return "\t"
    ranked = [mark for mark in points if mark != "\t" and (mark in even or readings[mark].plausible)]
    if not ranked:
        return next(iter(points))
    points = {mark: points[mark] + CLEAR_LEAD * (mark in even) for mark in ranked}
    best, *rest = ranked = sorted(ranked, key=lambda mark: (-points[mark], not readings[mark].clean))
    if not rest or (readings[best].plausible and points[best] - points[rest[0]] >= CLEAR_LEAD):
        return best
    clean = [mark for mark in ranked if readings[mark].clean and mark in even]
    if len(clean) == 1 and not any(readings[mark].plausible for mark in ranked if mark != clean[0]):
        return clean[0]
    if len(ranked) == 2 and "," in rest and _is_punctuation(samples, {best}) and not readings[","].clean:
        return best  # The commas are inside names, as in "Doe, Jane;Roe, Richard".
    raise _unclear(sorted(ranked, key=lambda mark: not readings[mark].plausible), samples, wanted, origin)


def _is_punctuation(samples: dict[str, SampleRows], others: set[str]) -> bool:
    """Return whether a space follows each comma."""
    return any(not any(re.search(r",\S", "\n".join(row[:2])) for row in samples[other]) for other in others)


def _unclear(marks: list[str], samples: dict[str, SampleRows], wanted: WantedColumns, origin: str) -> InputError:
    """Return the error that names the possible separators, and shows an edge under each."""
    named = " or by ".join(name for mark, name in DELIMITERS.items() if mark in marks)
    if wanted.table is not InputTable.EDGES:
        return InputError(f"{origin} may be separated by {named}. Add a header line, or quote the ids.")
    last = {mark: next(row for row in reversed(samples[mark]) if row[1:]) for mark in marks}
    return InputError(
        f"{origin} may be separated by {named}. Say which with --separator."
        + "".join(f"\n  --separator {mark!r} joins {row[0]!r:.60} and {row[1]!r:.60}" for mark, row in last.items())
    )
