"""The warnings that every engine gives while it loads. A function named ``note_…`` also returns them for the report."""

import logging
from collections.abc import Iterable, Mapping

from mpc.core.ranks import Id
from mpc.io.problem import Problem
from mpc.io.warn.graph import Signs, warn_of_ids, warn_of_vertices
from mpc.io.warn.side_tables import LabelSigns, SourceNames, warn_of_markers, warn_of_spellings
from mpc.options import ANY, Options, flag_of

log = logging.getLogger("mpc")


def warn_of_input(problem: Problem, options: Options, signs: Signs) -> None:
    """Warn of ids and vertices that look like a mistake."""
    warn_of_ids(problem.edges, signs)
    if options.vertices is not None:
        warn_of_vertices(problem.vertices[-1], signs)


def warn_of_side_tables(
    problem: Problem, options: Options, labels: Mapping[str, LabelSigns], sources: SourceNames
) -> None:
    """Warn of labels and sources that look like a mistake. ``labels`` are given by their fields of ``Problem``."""
    for name, signs in labels.items():
        if name != "truth" or problem.truth_form in ("labels", "unclear"):
            warn_of_markers(getattr(problem, name), signs)
    if options.one_per_source:
        warn_of_spellings(sources)


def note_unknown_ids(rule: str, pairs: int, example: Id) -> list[str]:
    """Warn that some pairs of a rule name a record that no other input has."""
    flag = flag_of("decisions" if rule in ("same", "different") else rule)
    return _warned([f"{flag} has {pairs:,} pair(s) with an unknown id, such as {example!r}. They are ignored."])


def note_unknown_sources(names: Iterable[str]) -> list[str]:
    """Warn that some names in --one-per-source are no record's source."""
    text = "--one-per-source names {!r}, but no record has that source. Check its spelling."
    return _warned([text.format(name) for name in names if name != ANY])


def _warned(notes: list[str]) -> list[str]:
    for note in notes:
        log.warning(note)
    return notes
