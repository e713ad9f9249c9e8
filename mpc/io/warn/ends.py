"""Warn when the columns chosen as the ends may not identify the nodes that the user means."""

import logging
import re
import shlex
from collections.abc import Sequence

from mpc.io.columns import Pair, as_argument, plain
from mpc.io.guess.evidence import SAMPLE_ROWS, ColumnSample
from mpc.io.guess.names import LIST_POSITIONS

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


def warn_of_unread_sources(
    names: Sequence[str], columns: Sequence[ColumnSample], origin: str, ends: Pair, sources: Pair
) -> None:
    """Warn if two unread columns put the ends in different tables, whose ids may collide."""
    (src, dst), (left, right) = [columns[at] for at in ends], [columns[at] for at in sources]
    records = {*zip(src.cells, left.cells, strict=False), *zip(dst.cells, right.cells, strict=False)}
    collide = len(records) > len({node for node, _ in records})
    may_collide = len(src.cells) >= SAMPLE_ROWS and src.is_whole and not left.distinct & right.distinct
    if collide or may_collide:
        both = shlex.quote(",".join(names[at] for at in sources))
        log.warning(
            f"The columns {both} of {origin} are ignored, so equal ids are one record. If they name "
            f"each end's table, pass --sources {both} to cluster."
        )
