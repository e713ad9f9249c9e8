"""The package's build: setuptools, after ``python -m mpc.precompile`` has put the kernels' machine code in the source.

That code is of use only with the numba and numpy that compiled it. So if the environment that pip runs in has the
libraries already, the compiling happens there and fetches nothing. Otherwise the build asks for their newest versions,
which are also what a fresh environment is about to get.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import (  # noqa: F401
    build_sdist,
    get_requires_for_build_sdist,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

SWITCH = "PRUNED_PIVOT_PRECOMPILE"  # 0 builds the package without compiling
LIBRARIES = ["highspy", "numba", "numpy", "pandas", "pyarrow"]  # all that ``mpc.precompile`` imports
ISOLATION = ("PYTHONPATH", "PYTHONNOUSERSITE")  # the variables by which pip hides its environment from a build


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """Return what has to be installed to build a wheel."""
    return [*build_meta.get_requires_for_build_wheel(config_settings), *_libraries_to_fetch()]


def get_requires_for_build_editable(config_settings: Any = None) -> list[str]:
    """Return what has to be installed to build an editable wheel."""
    return [*build_meta.get_requires_for_build_editable(config_settings), *_libraries_to_fetch()]


def build_wheel(wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None) -> str:
    """Compile the kernels, and build a wheel that holds them."""
    _precompile()
    return build_meta.build_wheel(wheel_directory, config_settings, metadata_directory)


def build_editable(wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None) -> str:
    """Compile the kernels, and build a wheel that points to the source."""
    _precompile()
    return build_meta.build_editable(wheel_directory, config_settings, metadata_directory)


def _is_wanted() -> bool:
    return os.environ.get(SWITCH) != "0"


def _libraries_to_fetch() -> list[str]:
    return LIBRARIES if _is_wanted() and _users_environment() is None else []


def _users_environment() -> dict[str, str] | None:
    """Return the variables under which this Python sees the user's libraries, or None if some of those are missing."""
    variables = {name: value for name, value in os.environ.items() if name not in ISOLATION}
    check = f"import sys, importlib.util; sys.exit(not all(map(importlib.util.find_spec, {LIBRARIES})))"
    return variables if _succeeds(["-c", check], variables) else None


def _precompile() -> None:
    """Compile the kernels if that is wanted. A failure only leaves the work to the first run."""
    if _is_wanted() and not _succeeds(["-m", "mpc.precompile"], _users_environment()):
        print("warning: the kernels were not all compiled, so the first run will compile the rest.", file=sys.stderr)


def _succeeds(arguments: list[str], variables: dict[str, str] | None) -> bool:
    """Run this Python in the source's folder, and return whether it ended well."""
    try:
        return subprocess.run([sys.executable, *arguments], cwd=Path(__file__).parent, env=variables).returncode == 0
    except OSError:
        return False
