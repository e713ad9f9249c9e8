"""Recognize arrays that list each point's nearest neighbours, as FAISS and scikit-learn return them."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns

AS_PAIRS = "[(i, j) for i, row in enumerate(neighbors) for j in row if j >= 0]"
FIRST_ROWS = 1000
NO_NEIGHBOR = -1  # FAISS pads a short list of neighbours with this value.


def neighbor_pairs(columns: Sequence[Any], wanted: WantedColumns, origin: str) -> list[Ints] | None:
    """Return the pairs (point, neighbour) if row i lists the neighbours of point i, itself among them.

    Refuse other arrays that look like lists of neighbours, and return None for those that do not.
    """
    count = len(columns[0])
    if len(columns) < 3 or count < 3 or not all(isinstance(next(iter(column)), Integral) for column in columns):
        return None
    first = [np.asarray(column[:FIRST_ROWS]) for column in columns]
    if any(column.dtype.kind not in "iu" for column in first) or not may_be_neighbors(np.column_stack(first), count):
        return None
    arrays = [np.asarray(column) for column in columns]
    if any(array.dtype.kind not in "iu" for array in arrays):
        return None
    lists = np.column_stack(arrays).astype(np.int64)
    lists_itself = (lists == np.arange(count)[:, None]).any(axis=1).mean() > 0.9
    in_range = lists.max() < count
    if len(columns) == 3 and ("weight" in wanted.roles or not in_range):
        return None
    if len(columns) > 3 and lists_itself and in_range and len(wanted.roles) == 2:
        point, place = np.nonzero(lists != NO_NEIGHBOR)
        return [point, lists[point, place]]
    if "weight" in wanted.roles and not in_range:
        return None
    raise InputError(
        f"{origin} looks like {len(columns)} neighbours for each of {count:,} points, but a row is one edge. "
        f"Pass {AS_PAIRS}. If each row does start with the two ends of an edge, pass those columns alone."
    )


def may_be_neighbors(lists: Ints, count: int) -> bool:
    """Return whether no row repeats a number and all columns vary over one range, unlike weights and times."""
    ordered = np.sort(lists, axis=1)
    if lists.min() < NO_NEIGHBOR or ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != NO_NEIGHBOR)).any():
        return False
    own = (lists == np.arange(len(lists))[:, None]).any(axis=1)
    found = [column[column != NO_NEIGHBOR] for column in lists.T]
    varied = all(4 * len(np.unique(column)) >= len(column) for column in found[1:])
    highest = [int(column.max()) + 1 for column in found[1:] if len(column)]
    if not highest or not varied:
        return False
    if lists.max() >= count:  # The neighbours would belong to another set of points.
        return lists.shape[1] > 3 and min(*highest, int(lists[:, 0].max()) + 1) * 2 > max(highest)
    return (own.mean() > 0.9 or not own.any() or lists.shape[1] > 3) and min(highest) * 4 > max(highest)
