"""First and second runs, with and without the built kernels: ``python -m benchmarks.first_run EDGES [CASE ...]``."""

import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.tables import heading, row
from mpc.core.kernel_cache import BUILT

ROOT = Path(__file__).resolve().parent.parent
SPREAD = ["--machine-words", "200000"]  # email-Enron does not fit one such machine
CASES = {
    "readme": ["--engine", "local", "--refine", "--lower-bound"],  # on examples/cities.csv
    "local": ["--engine", "local", "--refine", "fast"],
    "simulator": ["--engine", "simulator", "--refine", "fast", *SPREAD],
    "spark": ["--master", "local[2]", "--refine", "fast"],
    "spark-spread": ["--master", "local[2]", "--refine", "fast", *SPREAD],
}


def timed(arguments: list[str], folder: Path) -> str:
    """Run ``cluster`` from the package in ``folder``, and give its seconds, with those of the processor in brackets."""
    command = [sys.executable, "-m", "mpc", "cluster", *arguments, "--output", "clusters.csv", "--overwrite"]
    variables = {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "cache"), "SPARK_LOCAL_IP": "127.0.0.1"}
    before, started = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True)
    seconds, busy = time.perf_counter() - started, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    if done.returncode:
        sys.exit(done.stderr)
    has_jvm = "--master" in arguments  # which outlives the command, so that its time is not counted
    return f"{seconds:.1f}" if has_jvm else f"{seconds:.1f} ({busy:.1f})"


def runs(arguments: list[str], built: bool) -> tuple[str, str, int]:
    """Time two runs of a fresh copy of the package, and count the kernels that they compiled."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        left_out = ["__pycache__"] if built else ["__pycache__", BUILT]
        shutil.copytree(ROOT / "mpc", folder / "mpc", ignore=shutil.ignore_patterns(*left_out))
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)  # as an install leaves it
        return timed(arguments, folder), timed(arguments, folder), len(list(folder.glob("cache/**/*.nbc")))


def main(edges: str, *cases: str) -> None:
    """Print a row for each case. Every first run starts with an empty cache."""
    subprocess.run([sys.executable, "-m", "mpc.precompile"], cwd=ROOT, check=True, stdout=sys.stderr)
    heading("case", "not built: first", "second", "kernels compiled", "built: first", "second", "kernels compiled")
    for case in cases or CASES:
        arguments = [str(ROOT / "examples" / "cities.csv" if case == "readme" else Path(edges).resolve()), *CASES[case]]
        row(case, *runs(arguments, built=False), *runs(arguments, built=True))


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(CASES):
        sys.exit(f"{__doc__}\nThe cases are {', '.join(CASES)}.")
    main(*sys.argv[1:])
