"""Warn of labels that look like "no cluster", and of sources whose names differ only in spelling."""

import logging
import shlex
from collections import Counter
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.ids import is_text
from mpc.core.summary import Summary
from mpc.io.columns import plain
from mpc.io.source import Source

log = logging.getLogger("mpc")

NO_CLUSTER = (
    r"(?i)^(-1|-1\.0|-9+|x|-|\?|\s*|#?n/?a|<na>|nan|\\n|null|none|nil|noise|outliers?|unknown|singletons?|missing"
    r"|(un|not?[ _-]?)(assigned|cluster(ed)?|match(ed)?|label(l?ed)?|classified|binned))$"
)
MOST_SOURCES = 256


@dataclass(frozen=True)
class LabelSigns(Summary):
    """What a table of labels shows of markers, the labels that tools write for nodes without a cluster."""

    markers: Counter[str] = field(default_factory=Counter)  # the rows that have each marker
    also_ids: frozenset[str] = frozenset()  # the markers that are the id of a member, and so are ordinary names
    negative: int = 0  # the rows with other negative labels, among which −1 is ordinary too


@dataclass(frozen=True)
class SourceNames(Summary):
    """The first names of sources, in an order that keeps different spellings of one name together."""

    names: frozenset[str] = frozenset()

    def __add__(self, other: "SourceNames") -> "SourceNames":
        ordered = sorted(self.names | other.names, key=lambda name: (plain(name), name))
        return SourceNames(frozenset(ordered[:MOST_SOURCES]))


def label_signs(ids: pa.Array, labels: pa.Array) -> LabelSigns:
    """Summarize some rows (id, label), both checked as ids."""
    rows = pa.table([ids, labels], ["id", "label"])
    rows = rows if is_text(labels.type) else rows.filter(pc.less(labels, 0))
    texts = rows["label"].cast(pa.large_string())
    is_marker = pc.match_substring_regex(texts, NO_CLUSTER)
    markers, members = texts.filter(is_marker), rows["id"].filter(is_marker).cast(pa.large_string())
    negative = pc.sum(pc.match_substring_regex(texts.filter(pc.invert(is_marker)), r"^-\d")).as_py() or 0
    counts = Counter({each["values"]: each["counts"] for each in pc.value_counts(markers).to_pylist()})
    return LabelSigns(counts, frozenset(markers.filter(pc.equal(markers, members)).to_pylist()), negative)


def source_names(columns: list[pa.Array]) -> SourceNames:
    """Summarize some columns of sources."""
    return SourceNames() + SourceNames(frozenset(name for column in columns for name in column.unique().to_pylist()))


def warn_of_markers(labels: Source, signs: LabelSigns) -> None:
    """Warn of a marker that several nodes share, which puts them into one cluster."""
    for marker, rows in sorted(signs.markers.items()):
        if rows > 1 and marker not in signs.also_ids and not (signs.negative and marker.startswith("-")):
            log.warning(
                f'{labels.where(1)} gives {rows:,} rows the label {marker!r}, which looks like "no cluster", but they '
                f"are taken as one cluster. To leave each alone, add --unclustered={shlex.quote(marker)}."
            )


def warn_of_spellings(sources: SourceNames) -> None:
    """Warn of the first two sources whose names differ only in case, spaces or punctuation."""
    first: dict[str, str] = {}
    for name in sorted(sources.names):
        if (other := first.setdefault(plain(name), name)) != name:
            log.warning(
                f"The sources {other!r} and {name!r} differ only in spelling, but count as two, so --one-per-source "
                "lets their records share a cluster. If they are one source, spell them alike."
            )
            return
