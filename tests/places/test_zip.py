"""The package as ``--py-files`` ships it, on a node where numba can cache nothing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mpc

PROGRAM = """
import numpy, mpc.core.indexing as indexing
assert ".zip" in indexing.__file__
print(*indexing.bucket(numpy.array([1, 0, 1]), 2)[0])
"""


def test_kernels_run_from_a_zip_without_a_writable_home(tmp_path):
    archive = shutil.make_archive(tmp_path / "mpc", "zip", Path(mpc.__file__).parents[1], "mpc")
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), os.path.join(os.devnull, "home"))
    environment = {**os.environ, **nowhere, "PYTHONPATH": archive}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "1 0 2\n", done.stderr
