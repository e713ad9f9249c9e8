"""Rows arrive as they were sent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.simulator import wire
from mpc.simulator.packing import BYTES

BORDERS = [0, -1, -(2**63), 2**63 - 1, *(2**bits + step for bits in (8 * BYTES).tolist()[1:-1] for step in (-1, 0))]


def travelled(rows):
    """The rows as their target reads them, and the bytes that they took."""
    parts = list(wire.pieces(wire.stream(0, 0, 0, np.array([len(rows)]), rows)))
    return wire.unpack(parts, 1, rows.shape[1])[0], sum(part.data.size for part in parts)


@given(st.lists(st.sampled_from(BORDERS) | st.integers(-(2**63), 2**63 - 1), max_size=200), st.integers(1, 5))
def test_any_words_survive_packing(words, width):
    rows = np.array(words[: len(words) // width * width], np.int64).reshape(-1, width)
    assert travelled(rows)[0].tolist() == rows.tolist()


@pytest.mark.parametrize(("distinct", "most"), [(1, 0.4), (3, 1.04)])
def test_many_pieces_shrink_by_their_repeats_and_barely_grow_without(distinct, most):
    rows = np.full((wire.BATCH_WORDS // 2, 3), -7)
    rows[:, :distinct] = np.random.default_rng(0).integers(-(2**63), 2**63, (len(rows), distinct))
    received, size = travelled(rows)
    assert np.array_equal(received, rows)
    assert size <= most * rows.nbytes
