"""Kernels may name columns by an IntEnum. ``make test-spark35`` runs this on the lowest numba that is allowed."""

import numpy as np

from mpc.core.compiled import kernel
from mpc.core.tables import Label


def index_in_every_way(rows):
    rows[0, Label.NODE] = rows[1, Label.STATUS]
    rows[1][Label.CLUSTER] += rows[Label.STATUS, Label.NODE]
    rows[2:, Label.STATUS] = 7
    return rows[:, Label.CLUSTER], rows[Label.CLUSTER]


def test_a_kernel_indexes_by_an_enum_as_numpy_does():
    compiled, plain = np.arange(12).reshape(4, 3), np.arange(12).reshape(4, 3)
    found, expected = kernel(index_in_every_way)(compiled), index_in_every_way(plain)
    assert [each.tolist() for each in (compiled, *found)] == [each.tolist() for each in (plain, *expected)]
