"""Checks of single values that the user gave. Each raises an InputError that names the flag."""

import math
import numbers
import re
from typing import Any

from mpc.core.errors import InputError

SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


def check_choice(flag: str, value: Any, choices: tuple[str, ...]) -> str:
    """Return the value, after checking that it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{flag} is {value!r}; choose one of {', '.join(choices)}.")
    return value


def check_integer(flag: str, value: Any, low: int, high: int) -> int:
    """Return the value, after checking that it is an integer from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{flag} is {value!r}; give an integer from {low:,} to {high:,}.")
    return int(value)


def check_seed(seed: Any) -> int:
    """Return the seed, after checking that it is an integer that fits 64 bits."""
    return check_integer("--seed", seed, -(2**63), 2**64 - 1)


def check_between(flag: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return the value, after checking that it is a number strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        bounds = [f"above {low:g}"] * (low > -math.inf) + [f"below {high:g}"] * (high < math.inf)
        raise InputError(f"{flag} is {value!r}; give a finite number {' and '.join(bounds)}".rstrip() + ".")
    return float(value)


def check_threshold(threshold: float | None, weight: str | int | None) -> float | None:
    """Return the threshold, after checking that it is finite and that there is a column to compare with it."""
    if threshold is not None and weight is None:
        raise InputError("--threshold needs --weight, --probability or --distance: the column to hold against it.")
    return None if threshold is None else check_between("--threshold", threshold)


def check_separator(flag: str, value: Any) -> str | None:
    """Return the character that a separator stands for, be it given as itself or by a name such as "tab"."""
    mark = SEPARATORS.get(value.lower(), value) if isinstance(value, str) else value
    if mark is not None and not (isinstance(mark, str) and re.fullmatch(r"[\t !#-~\x01-\x08\x1c-\x1f]", mark)):
        raise InputError(f"{flag} is {value!r}; give tab, space, or one ASCII character that is no quote or line end.")
    return mark
