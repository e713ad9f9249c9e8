"""Checking the options of a call: each by itself, and against each other."""

import logging
from collections.abc import Mapping
from itertools import combinations
from typing import Any

from mpc.algorithms import ALGORITHMS
from mpc.core.checks import check_choice
from mpc.core.errors import InputError
from mpc.objective.worth import RESOLUTIONS
from mpc.options import DECLARED, OWNERS, POSITIVE, RULES, Options, declared_for, flag_of
from mpc.pivots.pruned.sequential import MAX_K

log = logging.getLogger("mpc")


def check_options(keywords: Mapping[str, Any], command: str = "cluster") -> Options:
    """Check the keywords of a command, each by itself and against each other. None stands for one not given."""
    given = _checked(keywords, command)
    for first, second in (("k", "epsilon"), ("alpha", "machine_words"), ("output", "output_table")):
        if first in given and second in given:
            raise InputError(f"Give {flag_of(first)} or {flag_of(second)}, not both.")
    if "trials" in given and "ranks" in given:
        raise InputError("--trials draws its orders from --seed, and --ranks fixes one order. Give one of them.")
    for name in ("src", "dst", "sources", "weight", "signed", "probability", "distance", "threshold"):
        if "buckets" in given and name in given:
            raise InputError(f"{flag_of(name)} is for pairs, but the rows of --buckets are memberships. Leave it out.")
    _check_objective(given)
    if command == "cluster" and given.keys() & {"initial", "signed", "probability", *RULES}:
        given.setdefault("refine", "standard")
    if "changes" in given and "previous" not in given:
        raise InputError("--changes lists what differs from --previous. Add that, or leave it out.")
    if "previous" in given:
        given["entities"] = True
    if command == "tune":
        given.setdefault("refine", "fast")
    if command == "score" and "top" in given and "overruled" not in given:
        raise InputError("--top counts the pairs of --overruled. Add that, or leave it out.")
    if command == "cluster" and "resolution" in given and "refine" not in given:
        raise InputError("--resolution steers refinement. Add --refine, or leave it out.")
    if "lower_bound" in given and "no_cost" in given:
        raise InputError("--lower-bound is held against the cost. Leave out --no-cost.")
    options = Options(command, **_for_algorithm(given))
    for name in sorted(options.unused & given.keys()):
        reason = f"--algorithm {options.algorithm}" if options.initial is None else "--initial, which runs no Pivot"
        log.warning(f"{flag_of(name)} has no effect with {reason}.")
    return options


def _checked(keywords: Mapping[str, Any], command: str) -> dict[str, Any]:
    """Check each value by itself, and give those that differ from their defaults."""
    given, known = {}, declared_for(command)
    for name, value in keywords.items():
        if name not in known:
            raise TypeError(f"{command}() got an unexpected keyword argument {name!r}")
        declared = known[name]
        if declared.alone and (value is True or not value):
            value = declared.alone if value else None
        if value is None:
            continue
        if declared.choices:
            value = check_choice(flag_of(name), value, declared.choices)
        elif declared.check or declared.type is bool:
            value = declared.check(flag_of(name), value) if declared.check else bool(value)
        if declared.default is None or value != declared.default:
            given[name] = value
    return given


def _check_objective(given: dict[str, Any]) -> None:
    """Allow at most one column of numbers, and fill in the resolution that goes with it."""
    scale = next((name for name in RESOLUTIONS if name != "weight" and name in given), None)
    if "signed" in given and not given.keys() & {"probability", "distance"}:
        given.setdefault("weight", "weight")
    for first, second in combinations(("probability", "distance", "signed", "weight"), 2):
        if first in given and second in given and first != "signed":
            raise InputError(f"Give {flag_of(first)} or {flag_of(second)}, not both.")
    if "break_even" in given and scale != "probability":
        raise InputError("--break-even belongs to --probability. Add that, or use --resolution for other numbers.")
    if scale == "distance" and "threshold" not in given:
        log.warning("Without --threshold every row of --distance is an edge, however far. Give the most to keep.")
    if scale in ("signed", "probability") and "threshold" in given:
        _check_evidence_kept(scale, given)
    if scale not in ("signed", "probability"):
        POSITIVE("--resolution", given.get("resolution", RESOLUTIONS["weight"]))
    elif given.setdefault("resolution", RESOLUTIONS[scale]) < 0:
        raise InputError(f"--resolution is {given['resolution']!r}; give a finite number of 0 or more.")


def _check_evidence_kept(scale: str, given: dict[str, Any]) -> None:
    """Warn of a threshold that drops all evidence against a match: the best clusters are then connected components."""
    threshold = given["threshold"]
    if scale == "probability" and not 0 <= threshold <= 1:
        raise InputError(f"--threshold is {threshold:g}, but a probability is from 0 to 1.")
    even = given.get("break_even", 0.5)
    none_left = threshold >= even if scale == "probability" else threshold >= 0 and not given.get("resolution")
    if none_left and "one_per_source" not in given:
        log.warning(
            f"--threshold {threshold:g} drops all evidence against a match, so every chain of pairs is joined. "
            f"{flag_of(scale)} needs no threshold."
        )


def _for_algorithm(given: dict[str, Any]) -> dict[str, Any]:
    """Refuse another algorithm's own options, and let --epsilon choose k. Any algorithm accepts k, which sizes S."""
    title = given.get("algorithm", DECLARED["algorithm"].default)
    algorithm, values = ALGORITHMS[title], dict(given)
    if "lp_solution" in values and (not algorithm.rounds_lp or "initial" in values):
        raise InputError("--lp-solution belongs to --algorithm lp-rounding, without --initial. Leave it out.")
    if "ranks" in values and algorithm.rounds_lp:
        raise InputError(f"{title} draws its order and its coins from --seed. Leave out --ranks.")
    if "epsilon" in values and "epsilon" not in algorithm.options:
        epsilon = values.pop("epsilon")
        if algorithm.k_for is None:
            raise InputError(f"--epsilon does not apply to {title}. Give --k, or leave it out.")
        if epsilon < 8 / MAX_K:
            raise InputError(f"--epsilon {epsilon:g} needs a k above {MAX_K:,}. Give {8 / MAX_K:g} or more.")
        values["k"] = algorithm.k_for(epsilon)
    for name, owners in OWNERS.items():
        if name in values and name != "k" and title not in owners:
            raise InputError(f"{flag_of(name)} belongs to --algorithm {' or '.join(owners)}. Leave it out.")
    return {**algorithm.defaults, **values}
