"""``tune``: cluster the loaded graph for a range of values of one option, and keep the value that the labels favour."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mpc.core.errors import InputError
from mpc.io.warn.scores import Scores
from mpc.measure.tuning import Cell, Curve, curve_of
from mpc.options import Options, flag_of
from mpc.pipeline.engine import Engine
from mpc.pipeline.steps import find_clusters
from mpc.reports.report import Report, note_input

log = logging.getLogger("mpc")

BREAK_EVENS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 0.97, 0.99, 0.999)
RESOLUTIONS_OF_PROBABILITIES = (0, 0.25, 0.5, 1, 2, 4, 8)
SHARES_OF_A_WEIGHT = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)  # of 1, or of the largest weight
SHARES_OF_THE_MEDIAN = (0.03, 0.1, 0.3, 0.6, 1, 2)


def tune(engine: Engine[Any], options: Options, report: Report, may_be_whole: bool) -> None:
    """Fill in the report's ``tuning``. ``may_be_whole`` is false if the truth has only single verdicts on pairs."""
    name = "break_even" if options.probability and options.break_even is None else "resolution"
    default = options.objective.even_odds(bool(options.one_per_source)) if name == "break_even" else options.resolution
    values = sorted({default, *_candidates(name, options, engine.row_counts.scores)})
    note_input(report, engine.row_counts, engine.edge_count(), options)
    cells = []
    for value in values:
        log.info("trying %s %g", flag_of(name), value)
        tried = options if value == default else replace(options, **{name: value})  # type: ignore[arg-type]
        with engine.under(tried) as other:
            labels = other.solve(partial(find_clusters, options=tried.settings)).labels
            counts = other.count_statuses(labels)
            cells.append(other.labelled_cells(labels))
            report.nodes = counts()["nodes"]
        if not cells[-1][:, Cell.KNOWN].any():
            raise InputError("--truth has no id in common with the input. Check that both name the nodes alike.")
    curve = curve_of(cells, values.index(default), report.nodes or 0, may_be_whole, options.seed)
    report.tuning = _as_fields(name, values, default, curve)


def _candidates(name: str, options: Options, scores: Scores) -> Sequence[float]:
    if options.probability:
        return BREAK_EVENS if name == "break_even" else RESOLUTIONS_OF_PROBABILITIES
    if not options.weight or not scores.median_kept:
        return SHARES_OF_A_WEIGHT
    near_largest = [share * scores.pairs.high for share in SHARES_OF_A_WEIGHT[3:]]
    return [float(f"{each:.2g}") for each in (*near_largest, *(s * scores.median_kept for s in SHARES_OF_THE_MEDIAN))]


def _as_fields(name: str, values: list[float], default: float, curve: Curve) -> dict[str, Any]:
    value, columns = values[curve.chosen], (curve.f1, curve.low, curve.high, curve.wins)
    points = zip(values, *(column.round(4).tolist() for column in columns), strict=True)
    return {
        "option": name,
        "value": value,
        "default": default,
        "keywords": {} if value == default and name == "break_even" else {name: value},
        "gain": dict(zip(("estimate", "low", "high"), (round(each, 4) for each in curve.gain), strict=True)),
        "labelled_entities": curve.entities,
        "whole_entities": curve.are_whole,
        "curve": [dict(zip(("value", "f1", "low", "high", "wins"), point, strict=True)) for point in points],
    }
