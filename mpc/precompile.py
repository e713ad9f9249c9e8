"""Compile the kernels ahead of the first run, and store their machine code inside the package.

Installing the package does this. Run it again after changing Python, numba, numpy or the computer.
"""

import argparse
import hashlib
import logging
import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numba
import numpy as np
import pandas as pd

from mpc.api import cluster, score
from mpc.core.kernel_cache import BUILT, PORTABLE, building, target
from mpc.core.threads import usable_cores
from mpc.pipeline.backends import code_digest

SEAL = "complete"  # the file that holds the ``_digest`` of a folder whose compiling has finished
LOCAL: dict[str, Any] = {"engine": "local"}
ONE_MACHINE: dict[str, Any] = {"engine": "simulator", "master": "local[2]"}
MANY_MACHINES: dict[str, Any] = {**ONE_MACHINE, "machine_words": 8192}  # too few for ``_pairs(LARGE)``
SMALL, LARGE = 60, 1000


def _pairs(nodes: int) -> pd.DataFrame:
    """Make scored pairs of nodes with close numbers, which have no obvious clusters. The first node is a hub."""
    random = np.random.default_rng(0)
    src = np.repeat(np.arange(nodes), 4)
    dst = np.where(random.random(len(src)) < 0.05, 0, (src + random.integers(1, 12, len(src))) % nodes)
    return pd.DataFrame({"src": src, "dst": dst, "chance": random.uniform(0.2, 1, len(src))})[src != dst]


def _edges(nodes: int) -> pd.DataFrame:
    return _pairs(nodes)[["src", "dst"]]


def _searches(folder: Path) -> None:
    """Refine in this process, with and without probabilities."""
    cluster(_edges(SMALL), refine=True, trials=2, **LOCAL)
    cluster(_pairs(SMALL), probability="chance", max_size=5, confidence=True, lower_bound=True, **LOCAL)


def _pivot_on_machines(folder: Path) -> None:
    """Run Pruned Pivot in rounds, on large machines and on small ones."""
    cluster(_edges(LARGE), **ONE_MACHINE)
    cluster(_edges(LARGE), **MANY_MACHINES)


def _files(folder: Path) -> None:
    """Read and write both formats, with numbers and with text as ids."""
    for ids, edges in {"numbers": _edges(SMALL), "text": "node " + _edges(SMALL).astype(str)}.items():
        edges.to_csv(folder / f"{ids}.csv", index=False)
        edges.to_parquet(folder / f"{ids}.parquet", index=False)
        for kind, engine in product(("csv", "parquet"), (LOCAL, ONE_MACHINE)):
            cluster(folder / f"{ids}.{kind}", output=folder / f"clusters.{kind}", overwrite=True, **engine)


def _bounds(folder: Path) -> None:
    """Prove lower bounds on graphs where that takes a search."""
    cluster(_edges(SMALL), lower_bound=True, **LOCAL)
    cluster(_edges(SMALL), lower_bound=True, **ONE_MACHINE)


def _searches_on_machines(folder: Path) -> None:
    """Refine a graph that fits no machine, and one that fits."""
    cluster(_edges(LARGE), refine="fast", confidence=True, **MANY_MACHINES)
    cluster(_pairs(LARGE), probability="chance", refine="fast", **MANY_MACHINES)
    cluster(_edges(SMALL), refine="fast", **ONE_MACHINE)


def _other_calls(folder: Path) -> None:
    """Score clusters, follow them as entities, and cluster buckets."""
    edges = _edges(SMALL)
    earlier = pd.DataFrame({"id": np.arange(SMALL), "cluster": np.arange(SMALL) // 5})
    for engine in (LOCAL, ONE_MACHINE):
        score(edges, earlier, truth=earlier, **engine)
        cluster(edges, previous=earlier, confidence=True, **engine)
        cluster(edges, buckets=["src", "dst"], **engine)


# These make only public calls, so they reach whichever kernels those use. Neighbours in the list share few kernels,
# since they run at the same time.
WORKLOADS = (_searches, _pivot_on_machines, _bounds, _files, _searches_on_machines, _other_calls)


def _build(workload: Callable[[Path], None]) -> set[Path]:
    """Run a workload in a process of the pool, and return the files of the kernels that it was the first to use."""
    logging.getLogger("mpc").setLevel(logging.ERROR)  # advice about made-up graphs helps nobody
    with TemporaryDirectory() as folder, building() as files:
        workload(Path(folder))
    return files


def _digest(folder: Path) -> str:
    """Hash the package's source together with the machine code in a folder."""
    digest = hashlib.sha256(code_digest().encode())
    for path in sorted(folder.glob("*.nbc")):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def _precompile(portable: bool) -> None:
    """Bring one target's folder up to date. Only changed kernels are compiled, and unused ones are deleted."""
    folder = Path(__file__).with_name(BUILT) / target(portable)
    seal, processor = folder / SEAL, "any processor of this architecture" if portable else "this processor"
    if not (seal.exists() and seal.read_bytes() == _digest(folder).encode()):
        folder.mkdir(parents=True, exist_ok=True)
        print(f"Compiling the kernels for {processor}, which can take a minute.", flush=True)
        os.environ.update(PORTABLE if portable else {})  # for the pool's processes, which import numba anew
        with ProcessPoolExecutor(min(usable_cores(), 4), get_context("spawn")) as pool:
            used = {path.name for files in pool.map(_build, WORKLOADS) for path in files}
        for path in folder.glob("*.nbc"):
            if path.name not in used:
                path.unlink(missing_ok=True)
        seal.write_text(_digest(folder))
    print(f"The kernels for {processor} are in {folder}.")


def main() -> None:
    """Compile for this processor, and then for any other if the command line asks for that."""
    parser = argparse.ArgumentParser(prog="python -m mpc.precompile", description=__doc__)
    parser.add_argument("--portable", action="store_true", help="also compile for any processor of this architecture")
    portable = parser.parse_args().portable
    if numba.config.DISABLE_JIT:
        sys.exit("Error: NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    try:
        _precompile(portable=False)
        if portable:
            _precompile(portable=True)
    except OSError as error:
        sys.exit(f"Error: The kernels cannot be stored: {error}. Run this as a user who may write in the package.")


if __name__ == "__main__":
    main()
