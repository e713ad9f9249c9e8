"""Kernels act as plain Python does. ``make test-spark35`` runs this on the lowest numba that is allowed."""

import os
import subprocess
import sys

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


def test_the_machines_run_without_the_compiler_as_a_debugger_needs():
    program = "import mpc; print(mpc.cluster([(1, 2), (3, 4), (5, 6)], engine='simulator').report['clusters'])"
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=variables, capture_output=True, text=True)
    assert done.stdout == "3\n", done.stderr
