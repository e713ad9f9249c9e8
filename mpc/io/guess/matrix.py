"""Guess whether a square table of numbers is a matrix or a small edge list."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpc.core.compiled import Floats


def is_bare_matrix(numbers: Floats) -> bool:
    """Return whether a table without labels is a matrix.

    It must be symmetric, and either have fractions where an edge list has ids, or have more than three rows and values
    other than 0 and 1.
    """
    finite = np.where(np.isfinite(numbers), numbers, 0)
    telling = (finite[:, :2] % 1).any() or (len(numbers) > 3 and not np.isin(finite, (0, 1)).all())
    return numbers.shape[0] == numbers.shape[1] and bool(telling) and is_symmetric(numbers)


def is_headed_matrix(numbers: Floats) -> bool:
    """Tell if a square table whose rows have no labels is a matrix, and not an edge list with as many columns."""
    return is_bare_matrix(numbers) or (len(numbers) > 3 and is_symmetric(numbers))


def is_symmetric(numbers: Floats) -> bool:
    return bool(np.allclose(numbers, numbers.T, rtol=1e-5, equal_nan=True))


def is_numbered(labels: Sequence[Any]) -> bool:
    """Return whether the labels count from 0 or 1, as those of a small edge list from pandas or R do."""
    return any(list(map(str, labels)) == [str(at + base) for at in range(len(labels))] for base in (0, 1))
