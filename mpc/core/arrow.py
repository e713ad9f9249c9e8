"""Conversions between Arrow and NumPy that copy as little as they can.

Arrow's own ``pa.array`` and ``to_numpy`` would import pandas, which takes longer than most runs.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from mpc.core.compiled import Ints


def whole(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return the values as one array, however they were chunked."""
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def to_numpy(values: pa.Array | pa.ChunkedArray, dtype: DTypeLike) -> NDArray[Any]:
    """Convert numbers without nulls to a NumPy array, which may be read-only."""
    kind = pa.from_numpy_dtype(dtype)
    array = whole(values if values.type == kind else values.cast(kind))
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def from_numpy(values: NDArray[Any]) -> pa.Array:
    """Convert a NumPy array of numbers to an Arrow array."""
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def text_buffers(texts: pa.Array) -> tuple[Ints, NDArray[np.uint8]]:
    """Return ``start, data``, such that text i is the UTF-8 bytes ``data[start[i]:start[i + 1]]``."""
    if len(texts) == 0:
        return np.zeros(1, np.int64), np.frombuffer(b"", np.uint8)
    array = whole(texts.cast(pa.large_string()))
    _, offsets, data = array.buffers()
    start = np.frombuffer(offsets, np.int64, array.offset + len(array) + 1)[array.offset :]
    return start.copy(), np.frombuffer(memoryview(data or b"").toreadonly(), np.uint8)


def from_buffers(start: Ints, data: NDArray[np.uint8] | bytes, kind: pa.DataType | None = None) -> pa.Array:
    """Build an Arrow array from the buffers that ``text_buffers`` returns. ``kind`` is large text by default."""
    buffers = [None, pa.py_buffer(start.astype(np.int64)), pa.py_buffer(data)]
    return pa.Array.from_buffers(kind or pa.large_string(), len(start) - 1, buffers)


def from_bytes(values: list[bytes], kind: pa.DataType) -> pa.Array:
    """Convert a short list of byte strings to an Arrow array of text or binary."""
    start = np.cumsum([0, *map(len, values)])
    return from_buffers(start, b"".join(values), pa.large_binary()).cast(kind)
