"""A sketch stores a changing set of nodes in fixed space, and gives the set back if it ends up small enough.

These sketches are invertible Bloom lookup tables.

A sketch is linear, so a deletion undoes an insertion exactly, however full the sketch was in between. A node goes
into one cell of each of ``TABLES`` tables. A cell is two sums modulo 2⁶⁴: of the nodes, and of their fingerprints.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from mpc.core.compiled import Flags, Floats, Ints, kernel
from mpc.core.hashing import GOLDEN, mix
from mpc.online.streaming.stream import grown

TABLES, CELL_WORDS = 5, 2
CELLS_PER_NODE, SPARE_CELLS = 1.6, 120  # five tables peel above 1.43 cells a node, and small ones need more
Cells = NDArray[np.uint64]


class SketchColumn(IntEnum):
    """The two columns of a cell, which are signed sums over the nodes that hash to it."""

    NODES, FINGERPRINTS = range(2)


def cells_for(capacity: Floats) -> Floats:
    """Return the number of cells that a sketch needs to give back ``capacity`` nodes."""
    return np.ceil((CELLS_PER_NODE * capacity + SPARE_CELLS) / TABLES) * TABLES


class Sketches:
    """The sketches of many nodes in one array. That of ``owner`` is ``cells[start[owner]:][:size[owner]]``."""

    def __init__(self, seed: int) -> None:
        self.cells: Cells = np.empty((0, CELL_WORDS), np.uint64)
        self.start, self.size = np.empty(0, np.int64), np.empty(0, np.int64)
        self._salt = np.uint64(seed % 2**64)

    def open(self, owners: Ints, capacity: Floats) -> None:
        """Give each of these nodes an empty sketch."""
        size, nodes = cells_for(capacity).astype(np.int64), max(len(self.start), int(owners.max(initial=-1)) + 1)
        self.start, self.size = grown(self.start, nodes), grown(self.size, nodes)
        self.start[owners], self.size[owners] = len(self.cells) + np.cumsum(size) - size, size
        self.cells = grown(self.cells, len(self.cells) + int(size.sum()), CELL_WORDS)

    def update(self, owners: Ints, nodes: Ints, present: Flags) -> None:
        """Add each node to its owner's sketch, or subtract it."""
        _update(self.cells, self.start[owners], self.size[owners], nodes.astype(np.uint64), present, self._salt)

    def recover(self, owner: int) -> Ints | None:
        """Return the nodes in a sketch, or None if it holds too many or holds one of them other than once."""
        cells = self.cells[self.start[owner] :][: self.size[owner]].copy()
        nodes = _peel(cells, self._salt).astype(np.int64)
        return None if cells.any() or len(np.unique(nodes)) < len(nodes) else nodes


@kernel
def _fingerprint(node: np.uint64, salt: np.uint64) -> np.uint64:
    """Hash a node to 64 bits, by which a cell that holds only this node is recognised."""
    return mix(mix(salt) + (node + np.uint64(1)) * np.uint64(GOLDEN))


@kernel
def _add(cells: Cells, node: np.uint64, present: bool, salt: np.uint64) -> None:
    """Add a node to its cell in each table of one sketch, or subtract it if it is not ``present``."""
    sign = np.uint64(1) if present else ~np.uint64(0)
    fingerprint, width = _fingerprint(node, salt), len(cells) // TABLES
    for table in range(TABLES):
        at = table * width + np.int64(mix(fingerprint + np.uint64(table)) % np.uint64(width))
        cells[at, SketchColumn.NODES] += sign * node
        cells[at, SketchColumn.FINGERPRINTS] += sign * fingerprint


@kernel
def _update(cells: Cells, start: Ints, size: Ints, nodes: Cells, present: Flags, salt: np.uint64) -> None:
    """Add or subtract each ``nodes[i]`` in the sketch whose cells begin at ``start[i]``."""
    for i in range(len(nodes)):
        _add(cells[start[i] : start[i] + size[i]], nodes[i], present[i], salt)


@kernel
def _peel(cells: Cells, salt: np.uint64) -> Cells:
    """Remove from a sketch each node that is alone in a cell, until none is, and return those nodes."""
    nodes = np.empty(len(cells), np.uint64)
    count, before = 0, -1
    while count > before:
        before = count
        for at in range(len(cells)):
            if count < len(nodes) and cells[at, SketchColumn.FINGERPRINTS] == _fingerprint(
                cells[at, SketchColumn.NODES], salt
            ):
                nodes[count] = cells[at, SketchColumn.NODES]
                _add(cells, nodes[count], False, salt)
                count += 1
    return nodes[:count]
