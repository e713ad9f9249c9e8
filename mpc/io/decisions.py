"""Read --decisions, a table (src, dst, decision), as the pairs that are the same and those that are different."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.errors import InputError
from mpc.io.columns import InputTable, WantedColumns, find
from mpc.io.side_tables import DIFFERENT, SAME, UNDECIDED, has_verdicts, with_named_columns, with_verdict
from mpc.io.source import Source


def wanted_decisions(pairs: WantedColumns, names: Sequence[str] | None) -> WantedColumns:
    """Request the decisions as a table of ``pairs``. Any ``names`` from --columns have the verdict's last."""
    if names is None:
        return replace(pairs, adapt=_with_decision)
    if len(names) not in (3, 5):
        raise InputError("--columns gives decisions the columns src, dst, any two of sources, and last the decision.")
    named = with_named_columns(pairs, names[:-1])
    return replace(named, adapt=partial(_with_column, names[-1]))


def same_and_different(decisions: Source) -> tuple[Source, Source]:
    """Split the opened table into its must-links and its cannot-links. Undecided rows are in neither."""
    if not has_verdicts(decisions):
        raise InputError(
            f"{decisions.origin} has no column decision. {InputTable.DECISIONS.value} needs the columns src, dst and "
            "decision, which is same or different."
        )
    pairs = replace(decisions, source_names=decisions.source_names[:-1], source_types=decisions.source_types[:-1])
    decode = partial(_marked, decisions.decode, f"Column {decisions.source_names[-1]!r} of {decisions.origin}")
    return replace(pairs, decode=partial(decode, SAME)), replace(pairs, decode=partial(decode, DIFFERENT))


def _with_decision(wanted: WantedColumns, names: Sequence[str]) -> WantedColumns:
    return with_verdict(wanted, names) if find(names, "decision") is None else _with_column("decision", wanted, names)


def _with_column(name: str, wanted: WantedColumns, names: Sequence[str]) -> WantedColumns:
    return replace(wanted, roles=(*wanted.roles, "verdict"), choices=(*wanted.choices, name))


def _marked(decode: Callable[[pa.Table], pa.Table], where: str, pattern: str, rows: pa.Table) -> pa.Table:
    rows = decode(rows)
    try:
        verdicts = pc.utf8_trim_whitespace(rows.columns[-1].cast(pa.large_string()).fill_null(""))
    except pa.ArrowException:
        raise InputError(f"{where} holds no decisions. Write same or different.") from None
    is_known = pc.match_substring_regex(verdicts, "|".join(f"({each})" for each in (SAME, DIFFERENT, UNDECIDED)))
    for word in verdicts.filter(pc.invert(is_known))[:1].to_pylist():
        raise InputError(f"{where} has {word!r:.60}. Write same or different, or leave it empty.")
    return rows.remove_column(rows.num_columns - 1).filter(pc.match_substring_regex(verdicts, pattern))
