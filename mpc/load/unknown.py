"""What both engines say about rules that cannot apply."""

import logging
from collections.abc import Iterable

from mpc.core.ranks import Id
from mpc.options import ANY, flag_of
from mpc.reports.report import Report

log = logging.getLogger("mpc")


def warn_unknown_ids(report: Report, rule: str, pairs: int, example: Id) -> None:
    """Some pairs of a rule name a record that no other input has."""
    _warn(report, f"{flag_of(rule)} has {pairs:,} pair(s) with an unknown id, such as {example!r}. They are ignored.")


def warn_unknown_sources(report: Report, names: Iterable[str]) -> None:
    """Some names of --one-per-source are no record's source."""
    for name in names:
        if name != ANY:
            _warn(report, f"--one-per-source names {name!r}, but no record has that source. Check its spelling.")


def _warn(report: Report, text: str) -> None:
    log.warning(text)
    report.notes.append(text)
