"""Compiling ahead: the built kernels cover the usual runs, and the build never depends on them."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from mpc.core.kernel_cache import BUILT, target
from tests.conftest import ROOT

# It is ``python -m mpc.precompile``'s environment in a build, which has none of the other dependencies.
WITHOUT_THE_REST = "import sys; sys.modules.update(dict.fromkeys(['click', 'matplotlib', 'pyspark', 'scipy']))"


def python(*arguments, cwd, **variables):
    environment = {**os.environ, "PYTHONPATH": str(cwd), **variables}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the package with its kernels built. It starts from the checkout's, and so compiles only changes."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "mpc", folder / "mpc", ignore=shutil.ignore_patterns("*.tmp", "tmp*", "complete"))
    (folder / "sitecustomize.py").write_text(WITHOUT_THE_REST)
    kernels = folder / "mpc" / BUILT / target()
    kernels.mkdir(parents=True, exist_ok=True)
    (kernels / "mpc.removed.kernel.0.nbc").touch()
    done = python("-m", "mpc.precompile", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    (folder / "sitecustomize.py").unlink()
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "cities.csv --engine local --refine --lower-bound",
        "scored_pairs.csv --engine simulator --probability match_probability --confidence --entities",
        "ca-GrQc.txt --engine local --refine fast",
        "ca-GrQc.txt --engine simulator --refine fast --machine-words 20000",
    ],
)
def test_a_usual_first_run_compiles_nothing(source, request, tmp_path, command):
    name, *flags = command.split()
    folder = ROOT / "examples" if name.endswith(".csv") else request.getfixturevalue("shared_data") / "graphs"
    arguments = ("-m", "mpc", "cluster", folder / name, *flags, "--output", tmp_path / "clusters.csv")
    done = python(*arguments, cwd=source, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert done.returncode == 0, done.stderr
    assert [path.name for path in tmp_path.glob("cache/**/*.nbc")] == []  # extend the WORKLOADS to reach any of these
    assert "compiling" not in done.stderr


@pytest.mark.slow
def test_a_build_drops_unused_kernels_and_the_next_one_writes_nothing(source):
    def files():
        return {path.name: path.stat().st_mtime_ns for path in (source / "mpc" / BUILT / target()).iterdir()}

    before = files()
    assert "mpc.removed.kernel.0.nbc" not in before
    assert python("-m", "mpc.precompile", cwd=source).returncode == 0
    assert files() == before


@pytest.mark.slow
def test_a_package_that_cannot_be_written_gets_one_line(source, tmp_path):
    shutil.copytree(source / "mpc", tmp_path / "mpc", ignore=shutil.ignore_patterns(BUILT))
    (tmp_path / "mpc" / BUILT).touch()  # which stops root too
    done = python("-m", "mpc.precompile", cwd=tmp_path)
    assert done.returncode == 1
    assert re.fullmatch(r"Error: The kernels cannot be stored: .*\n", done.stderr)


@pytest.fixture
def backend(tmp_path, monkeypatch):
    """The build's back end over a stand-in for setuptools, in a source whose compiling leaves a mark and fails."""
    hooks = {
        **dict.fromkeys(["build_sdist", "build_wheel", "build_editable"], lambda *_: "built"),
        **{f"get_requires_for_build_{kind}": lambda _: [] for kind in ("sdist", "wheel", "editable")},
        **{f"prepare_metadata_for_build_{kind}": None for kind in ("wheel", "editable")},
    }
    monkeypatch.setitem(sys.modules, "setuptools.build_meta", SimpleNamespace(**hooks))
    monkeypatch.setitem(sys.modules, "setuptools", SimpleNamespace(build_meta=sys.modules["setuptools.build_meta"]))
    monkeypatch.delenv("PRUNED_PIVOT_PRECOMPILE", raising=False)
    (tmp_path / "mpc").mkdir()
    (tmp_path / "mpc" / "__init__.py").touch()
    (tmp_path / "mpc" / "precompile.py").write_text("open('tried', 'w').close(); raise SystemExit(1)")
    shutil.copy(ROOT / "build_backend.py", tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("build_backend")
    del sys.modules["build_backend"]


@pytest.mark.parametrize("hook", ["build_wheel", "build_editable"])
def test_a_failure_to_compile_does_not_fail_the_build(backend, tmp_path, capsys, hook):
    assert getattr(backend, hook)("dist") == "built"
    assert (tmp_path / "tried").exists()
    assert "the first run will compile" in capsys.readouterr().err


def test_the_build_fetches_libraries_only_if_the_user_lacks_one(backend):
    assert backend.get_requires_for_build_editable() == []
    backend.LIBRARIES.append("a_missing_library")
    assert "numba" in backend.get_requires_for_build_editable()


def test_a_variable_turns_off_both_the_fetching_and_the_compiling(backend, tmp_path, monkeypatch):
    backend.LIBRARIES.append("a_missing_library")
    monkeypatch.setenv("PRUNED_PIVOT_PRECOMPILE", "0")
    assert (backend.get_requires_for_build_wheel(), backend.build_wheel("dist")) == ([], "built")
    assert not (tmp_path / "tried").exists()
