"""Read the result of a search for nearest neighbours: the pair (distances, indices) of FAISS and scikit-learn."""

from typing import Any

import numpy as np

from mpc.core.errors import InputError

COLUMN = "distance"


def is_search_result(data: Any) -> bool:
    """Tell whether this is an array of numbers and one of indices, in either order, with a row for each point."""
    if not isinstance(data, tuple | list) or len(data) != 2 or not all(isinstance(each, np.ndarray) for each in data):
        return False
    first, second = data
    is_ragged = first.ndim == 1 and first.dtype == object and len(first) and isinstance(first[0], np.ndarray)
    return first.shape == second.shape and bool(first.ndim == 2 or is_ragged)


def search_pairs(data: Any, origin: str) -> list[np.ndarray]:
    """Give the columns (point, neighbour, distance). Libraries pad a short row with −1 or an infinite distance."""
    lengths = np.full(len(data[0]), data[0].shape[1]) if data[0].ndim == 2 else [len(row) for row in data[0]]
    distances, indices = (each.reshape(-1) if each.ndim == 2 else np.concatenate(list(each)) for each in data)
    if indices.dtype.kind not in "iu":
        distances, indices = indices, distances
    if indices.dtype.kind not in "iu" or distances.dtype.kind not in "fiu":
        raise InputError(f"{origin} is two arrays, but not numbers and integer indices. Pass (distances, indices).")
    found = np.isfinite(distances) & (indices >= 0)
    if (indices[found] >= len(lengths)).any():
        raise InputError(
            f"{origin} has neighbours for {len(lengths):,} points, but names the point {indices[found].max():,}. "
            "Search the same points that were indexed, or pass rows (src, dst, distance)."
        )
    return [np.repeat(np.arange(len(lengths)), lengths)[found], indices[found].astype(np.int64), distances[found]]
