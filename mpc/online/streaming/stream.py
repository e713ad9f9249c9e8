"""The streaming model: edges go by in chunks, and the passes and the words held are counted."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.core.compiled import Flags, Floats, Ints


class Chunk(NamedTuple):
    """The next rows of a stream, without self-loops.

    Nodes are numbered as they appear, so the arrays that have an entry for each node grow during the first pass.
    """

    u: Ints
    v: Ints
    present: Flags  # False for a deletion
    place: Ints  # by node: how many of the nodes so far go before it
    share: Floats  # by node: about what share of all nodes, also of those to come, goes before it

    def ends(self) -> tuple[Ints, Ints]:
        """Return the later and the earlier end of each row."""
        return directed(self.place, self.u, self.v)


def directed(place: Ints, u: Ints, v: Ints) -> tuple[Ints, Ints]:
    """Return the later and the earlier end of each edge, in the order that ``place`` gives."""
    swap = place[u] < place[v]
    return np.where(swap, v, u), np.where(swap, u, v)


class Stream:
    """A source of chunks that counts the passes over it and the most words that an algorithm holds.

    ``read`` starts a pass, which has at least one chunk. ``id_words`` gives the size of the reader's table of ids.

    An algorithm returns its clustering with the nodes numbered by their final ``place``.
    """

    def __init__(self, read: Callable[[], Iterable[Chunk]], id_words: Callable[[], int] = int) -> None:
        self._read, self._id_words = read, id_words
        self.passes = self.peak_words = self._chunk_words = 0

    def __iter__(self) -> Iterator[Chunk]:
        self.passes += 1
        for chunk in self._read():
            self._chunk_words = _words(chunk)
            yield chunk

    def holds(self, *state: NDArray[Any]) -> None:
        """Record that the algorithm now holds these arrays, besides the present chunk and the ids."""
        self.peak_words = max(self.peak_words, _words(state) + self._chunk_words + self._id_words())


def grown(values: NDArray[Any], *shape: int, fill: int = 0) -> NDArray[Any]:
    """Return the array padded with ``fill`` to a larger shape."""
    if values.shape == shape:
        return values
    return np.pad(values, [(0, new - old) for new, old in zip(shape, values.shape, strict=True)], constant_values=fill)


def _words(arrays: Iterable[NDArray[Any]]) -> int:
    return sum(-(-array.nbytes // 8) for array in arrays)
