"""Warn when the columns chosen as the ends may not identify the nodes that the user means."""

import logging
import re
import shlex
from collections.abc import Sequence
from itertools import combinations

from mpc.io.columns import OWN_HEADER, Pair, as_argument, plain
from mpc.io.guess.evidence import FLAGS, SAMPLE_ROWS, ColumnSample, Sampler, are_alike
from mpc.io.guess.names import LIST_POSITIONS, ROW_NUMBERS, id_name, is_group, is_source, words_of

PARTS = {"file", "filename", "shard", "part", "partition", "sheet", "origin", "db", "corpus", "collection"}
SELF_JOIN = "join the table with itself on the group, so that each row holds a pair."

log = logging.getLogger("mpc")


def warn_of_lone_partition(names: Sequence[str], columns: Sequence[ColumnSample], origin: str, ends: Pair) -> None:
    """Warn if one folder of a partitioned table is read alone, and an end seems to hold no ids.

    The real end is then probably the partition column, whose value is in that folder's name.
    """
    folder = re.search(r"([^/=]+)=[^/]*/[^/]*$", origin)
    odd = [at for at in ends if plain(names[at]) in LIST_POSITIONS or columns[at].is_flag]
    if folder and len(odd) == 1:
        other = as_argument(names, sum(ends) - odd[0])
        log.warning(
            f"Column {names[odd[0]]!r} of {origin} is read as an end, but it seems to hold no ids. If "
            f"its folder names that end, read the folder above with --src {shlex.quote(folder[1])} --dst {other}."
        )


def warn_of_unread_sources(names: Sequence[str], sample: Sampler, origin: str, chosen: Sequence[int]) -> None:
    """Warn if two unread columns put the ends in different tables, whose ids may collide."""
    if sources := source_columns(names, sample, chosen):
        both = ",".join(as_argument(names, at) for at in sources)
        log.warning(
            f"The columns {both} of {origin} are ignored, so equal ids are one record. If they name "
            f"each end's table, pass --sources {both} to cluster."
        )


def source_columns(names: Sequence[str], sample: Sampler, chosen: Sequence[int]) -> Pair | None:
    """Return two columns without which the ends, the first two of ``chosen``, do not identify their records.

    The two are named as a left and a right, or stand beside the ends. They are named like tables or hold a few words,
    and one id occurs with two of their values, which a field of the record itself would not allow.
    """
    free = [at for at in range(len(names)) if at not in chosen]
    sided = [(a, b) for a, b in combinations(free, 2) if id_name(names[a], names[b])]
    beside = [pair for step in (-1, 1) if set(pair := (chosen[0] + step, chosen[1] + step)) <= set(free)]
    columns = sample() if sided or beside else []
    for pair in sided + beside:
        src, dst, left, right = (columns[at] for at in (*chosen[:2], *pair))
        both = ColumnSample([*left.cells, *right.cells])
        is_named = is_source(id_name(names[pair[0]], names[pair[1]]) or "")
        are_few = len(both.distinct) <= max(4, len(src.cells) // 10)
        are_parts = all(words_of(names[at]) & PARTS for at in pair) and not both.has_fractions
        are_words = all(re.search(r"[^\W\d]", cell) and cell not in FLAGS for cell in both.distinct)
        are_words = are_words and (pair in sided or are_alike(left, right)) and bool(left.distinct and right.distinct)
        may_be_tables = is_named or (are_few and (are_parts or (are_words and not both.is_numeric)))
        records = {record for record in zip([*src.cells, *dst.cells], both.cells, strict=False) if record[1]}
        collide = len(records) > len({node for node, _ in records})
        may_collide = len(src.cells) >= SAMPLE_ROWS and src.is_whole and not left.distinct & right.distinct
        if (collide and are_parts) or (may_be_tables and (collide or may_collide)):
            return pair
    return None


def warn_of_longer_series(names: Sequence[str], origin: str, ends: Pair) -> None:
    """Warn if the ends only begin a series such as n1, n2, n3 beside an id, as in a table of each node's neighbours."""
    keys = [plain(name) for name in names]
    stem = keys[ends[0]][:-1]
    series = [keys[ends[0]], keys[ends[1]], *keys[ends[1] + 1 : ends[1] + 2]]
    if ends[0] and keys[0] not in ROW_NUMBERS and series == [f"{stem}{at}" for at in (1, 2, 3)]:
        log.warning(
            f"The columns {names[ends[0]]!r} and {names[ends[1]]!r} of {origin} are read as the ends, and "
            f"{names[0]!r} and {names[ends[1] + 1]!r} are ignored. If a row lists a node's neighbours, write a row for "
            "each neighbour. Otherwise choose the ends with --src and --dst."
        )


def sign_of_memberships(names: Sequence[str], columns: Sequence[ColumnSample], ends: Pair) -> str | None:
    """Return a sentence on why two columns are no pairs: one holds flags, or names groups. The sample may be empty."""
    for at, other in (ends, ends[::-1]) if columns and len(columns) > 2 else ():
        flags, ids = columns[at], columns[other]
        # In a sorted edge list, the first ends are 0 and 1 too, but they rise and no row recurs.
        recur = 2 * len(set(zip(flags.cells, ids.cells, strict=False))) <= len(ids.cells)
        if flags.is_flag and len(ids.distinct) > 2 and (recur or list(flags.cells) != sorted(flags.cells)):
            return f"Column {names[at]!r} holds a flag, not ids. If a row is one record of a pair or group, {SELF_JOIN}"
    groups = [names[at] for at in ends if is_group(names[at])]
    if len(groups) == 1 and list(names[:3]) != OWN_HEADER:
        both = ",".join(as_argument(names, at) for at in sorted(ends, key=lambda at: is_group(names[at])))
        return (
            f"The rows look like memberships, in which {groups[0]!r} names a group and no node. "
            f"If so, pass --buckets {both} to cluster, or {SELF_JOIN}"
        )
    return None


def warn_of_memberships(names: Sequence[str], columns: Sequence[ColumnSample], origin: str, ends: Pair) -> None:
    """Warn if the rows seem to hold one record each, and no pair."""
    if sign := sign_of_memberships(names, columns, ends):
        log.warning(
            f"The columns {names[ends[0]]!r} and {names[ends[1]]!r} of {origin} are read as the ends. {sign} "
            "Otherwise choose the ends with --src and --dst."
        )
