"""Warn of what the parser saw in the rows of a text file."""

import logging

from mpc.io.formats.jsonl import JsonLayout
from mpc.io.text.layout import Layout
from mpc.io.warn.ignored import warn_ignored, warn_signed
from mpc.io.warn.summary import FEW_WORDS, ParseSummary

log = logging.getLogger("mpc")


def warn_of_rows(layout: Layout | JsonLayout, summary: ParseSummary, origin: str) -> None:
    """Warn of ignored columns that matter, and of a few words among ids that are otherwise integers."""
    if summary.negative and layout.rating is not None:
        warn_signed(origin, layout.header[layout.rating])
    warn_ignored(origin, layout.header, summary.spans)
    if 0 < summary.words <= min(FEW_WORDS, summary.rows * layout.wanted.nodes // 4):
        log.warning(
            f"The ids in {origin} are integers, except for {summary.words}, such as {summary.first_word[:60]!r}. "
            "These are read as names; if they are totals or missing values, remove their lines."
        )
